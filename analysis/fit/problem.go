package fit

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	maxVaried, maxUnknowns, maxColumns = 64, 256, 64
	// wideRatio is that of two positive bounds between which a value is searched for by its logarithm.
	wideRatio = 20
	// shared is the group of an unknown that has none.
	shared = -1
)

// problem is Settings, checked. The observations are in order of group and then of time.
type problem struct {
	Settings
	model     *instance.Model // on a system whose outputs the gauge reads
	gauge     *system.Gauge
	tolerance float64
	budget    int // of steps in one run

	inputs       []expr.Expr // by varied name
	unknowns     []unknown
	columns      []column
	groups       []group
	observations []observation
	failed       *atomic.Int64
}

// unknown is one number to be estimated. A search sees it as x, which is it or its logarithm.
type unknown struct {
	name          string
	varied, group int
	logarithmic   bool
	low, high     float64 // of x
}

// group is the rows that share one run.
type group struct {
	name       string
	model      *instance.Model
	set        map[string]float64 // the parameters that its rows give
	unknowns   []int              // by varied name
	first, end int                // of its observations
}

type observation struct {
	time, value float64
	column      int
	line        int32
}

func newProblem(ctx context.Context, m *instance.Model, settings Settings) (p *problem, err error) {
	p = &problem{Settings: settings, model: m, budget: mostSteps, failed: new(atomic.Int64)}
	if p.tolerance, err = instance.Tolerance(p.RTol, instance.DefaultTolerance); err != nil {
		return nil, err
	}
	if err := m.System().RefuseRandom("fit"); err != nil {
		return nil, err
	}
	readData := func() error { return p.readData(ctx) }
	for _, read := range []func() error{p.readVaried, p.readColumns, readData, p.listUnknowns} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	_, err = p.readPriors() // so that a fault in them shows at once
	return p, err
}

func (p *problem) readVaried() error {
	switch {
	case len(p.Vary) == 0 || len(p.Vary) > maxVaried:
		return model.Invalid("vary must name from 1 to %d parameters or states, not %d", maxVaried, len(p.Vary))
	case !model.Finite(p.Start):
		return model.Invalid("start must be finite, not %v", p.Start)
	case len(p.Each) > 0 && p.By == "":
		return model.Invalid(`"each" needs "by", the column that sorts the rows into groups`)
	}
	for _, r := range p.Vary {
		input, err := p.model.Input(r.Name)
		if err == nil {
			err = r.Check()
		}
		if err != nil {
			return err
		}
		if slices.Contains(p.inputs, input) {
			return model.Invalid("%s is varied twice", r.Name)
		}
		p.inputs = append(p.inputs, input)
	}
	return instance.CheckTangents(len(p.model.System().States), len(p.inputs), false)
}

func (p *problem) variedNames() (names []string) {
	for _, r := range p.Vary {
		names = append(names, r.Name)
	}
	return names
}

func (p *problem) listUnknowns() error {
	apart := make([]bool, len(p.Vary))
	for _, name := range p.Each {
		v := expr.Find(p.variedNames(), name)
		if v < 0 {
			return model.Invalid(`"each" has an %s`, expr.Unknown("varied name", name, p.variedNames()))
		}
		apart[v] = true
	}
	for v, r := range p.Vary {
		u := unknown{name: r.Name, varied: v, group: shared, low: r.Low, high: r.High}
		if r.Low > 0 && r.High >= wideRatio*r.Low {
			u.logarithmic, u.low, u.high = true, math.Log(r.Low), math.Log(r.High)
		}
		for g := range p.groups {
			if apart[v] {
				u.name, u.group = fmt.Sprintf("%s[%s]", r.Name, p.groups[g].name), g
			}
			if apart[v] || g == 0 {
				p.unknowns = append(p.unknowns, u)
			}
			p.groups[g].unknowns = append(p.groups[g].unknowns, len(p.unknowns)-1)
		}
	}
	switch n := len(p.unknowns); {
	case n > maxUnknowns:
		return model.Invalid("there are %d values to estimate, and the limit is %d", n, maxUnknowns)
	case n >= len(p.observations) && len(p.estimatedNoises()) > 0:
		return model.Invalid(`%d observations leave nothing from which to estimate the noise beside %d other values; `+
			`vary fewer, or fix the noise, as in "normal(0.5)"`, len(p.observations), n)
	}
	return nil
}

func (p *problem) names() (names []string) {
	for _, u := range p.unknowns {
		names = append(names, u.name)
	}
	return names
}

// estimatedNoises lists the columns whose sd or k is not given.
func (p *problem) estimatedNoises() (columns []int) {
	for c := range p.columns {
		if p.columns[c].estimated() {
			columns = append(columns, c)
		}
	}
	return columns
}

// value returns unknown i at x, and its bounds exactly.
func (p *problem) value(i int, x float64) float64 {
	switch u := p.unknowns[i]; {
	case x <= u.low:
		return p.Vary[u.varied].Low
	case x >= u.high:
		return p.Vary[u.varied].High
	case u.logarithmic:
		return math.Exp(x)
	default:
		return x
	}
}

// stretch is the derivative of an unknown by its x, given its value.
func (u unknown) stretch(value float64) float64 {
	if u.logarithmic {
		return value
	}
	return 1
}

func (u unknown) width() float64 { return u.high - u.low }

// place returns the x of a value, brought within the bounds.
func (u unknown) place(value float64) float64 {
	if u.logarithmic {
		value = math.Log(max(value, 0))
	}
	return clamp(value, u.low, u.high)
}

func (p *problem) valuesAt(x []float64) []float64 {
	values := make([]float64, len(x))
	for i := range x {
		values[i] = p.value(i, x[i])
	}
	return values
}

// placed returns the point of a caller's values.
func (p *problem) placed(values []float64) ([]float64, error) {
	if len(values) != len(p.unknowns) || !model.Finite(values...) {
		return nil, model.Invalid("an estimate needs a finite value for each of %s", expr.Shorten(fmt.Sprint(p.names())))
	}
	x := make([]float64, len(values))
	for i, u := range p.unknowns {
		x[i] = u.place(values[i])
	}
	return x, nil
}

func (p *problem) describeGroups(values []float64) (groups []Group) {
	s := p.model.System()
	for _, g := range p.groups {
		described := Group{Name: g.name, Parameters: maps.Clone(g.set), Initial: map[string]float64{}}
		for v, input := range p.inputs {
			if value := values[g.unknowns[v]]; input.Op() == expr.Param {
				described.Parameters[s.Parameters[input.Index()].Name] = value
			} else {
				described.Initial[s.States[input.Index()].Name] = value
			}
		}
		groups = append(groups, described)
	}
	return groups
}
