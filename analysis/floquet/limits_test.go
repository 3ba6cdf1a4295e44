package floquet_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestAFractionThatIsZeroOverZeroIsRefused(t *testing.T) {
	const states = "parameters: {release: 0, h: 0}; pests: [W]; states: {W: 1, S: 0}; "
	const sterile = states + "rates: {W: 2*W*W/(W + S) - W, S: -S}; pulses: [{every: 1, set: {S: S + release}}]"
	for name, text := range map[string]string{
		"no steriles":           sterile,
		"as a power":            states + "period: 1; rates: {W: 2*W*W*(W + S)^(-1) - W, S: -S}",
		"a parameter of zero":   states + "period: 1; rates: {W: 2*W*W/(W + h) - W, S: -S}",
		"in a pulse":            states + "rates: {W: -W, S: -S}; pulses: [{every: 1, set: {W: W + 9*W*W/(W + S)}}]",
		"for part of the cycle": states + "rates: {W: 4*W*W/(W + S) - W, S: -S}; pulses: [{every: 1, set: {S: 1}}, {every: 1, at: 0.5, set: {S: 0}}]",
		"between two pests":     "pests: [F, M]; states: {F: 1, M: 1}; period: 1; rates: {F: 4*F*M/(F + M) - F, M: 4*F*M/(F + M) - M}",
	} {
		t.Run(name, func(t *testing.T) {
			_, err := floquet.Threshold(t.Context(), Model(text), floquet.ThresholdSettings{})
			Fails(t, err, "no pests")
		})
	}
	_, err := floquet.Orbit(t.Context(), Model(sterile), floquet.OrbitSettings{Guess: Values{"W": 0, "S": 0}})
	Fails(t, err, `the rate of "W"`)
	Close(t, "with steriles", threshold(t, Model(sterile, Values{"release": 1})).LogR0, -1, 1e-10)
	guarded := states + "period: 1; rates:;   W: if(S > 0, 2*W*W/(W + S), 2*W) - W;   S: -S"
	Close(t, "in a branch that is not taken", threshold(t, Model(guarded)).LogR0, 1, 1e-10)
	harmless := states + "period: 1; rates: {W: W - W*W*W/(W + S), S: -S}"
	Close(t, "of second order", threshold(t, Model(harmless)).LogR0, 1, 1e-10)
	if r := threshold(t, Model(states+"rates: {W: W + W*W/(W + S) - W*S, S: -S}; pulses: [{every: 1, set: {S: S + 2}}]")); !math.IsNaN(r.Ratio) {
		t.Errorf("the ratio is %v, though its growth without enemies is 0/0", r.Ratio)
	}
}
