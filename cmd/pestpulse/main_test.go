package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/internal/release"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/server"
)

func run(t *testing.T, stdin string, args ...string) (string, error) {
	t.Helper()
	var out bytes.Buffer
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(&bytes.Buffer{})
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestSubcommands(t *testing.T) {
	for line, want := range map[string]string{
		"presets":           "two-threshold",
		"presets seasonal":  "rates:",
		"validate seasonal": "enemies released",
		"simulate density-dependent --until 60 --times 60 --rtol 1e-12":              "t,x,y\n60,7.44159939",
		"simulate seasonal --until 1 --step 1 --sensitivities tau --initial x=0":     "t,x,y,dx/dtau,dy/dtau\n0,0,1,0,0\n",
		"threshold sigmoid-kill --set T=0.25":                                        "eradication  global",
		"critical sigmoid-kill --vary T=0.05:15":                                     "T = 0.3001362296",
		"sweep seasonal --vary tau=0:5:41 --vary sigma=1,2 --of -log_r0 --of tau":    "tau,sigma,'-log_r0,tau\n0,1,",
		"return-map density-dependent --vary x=0 --vary y=0":                         "x,y,x_next,y_next,time\n0,0,0,30,6\n",
		"phase-plane density-dependent --vary x=0,50 --vary y=0,1":                   "x,y,nullcline(x),nullcline(y)\n",
		"curve density-dependent --vary T=6:8 --vary tau=29:31 --pest-free":          "curve,kind,T,tau,x,y\n0,transcritical,",
		"write density-dependent --set T=4.5":                                        "  T: 4.5          # time between treatments\n",
		"latex density-dependent":                                                    `y(t^{+}) &= y + \frac{\tau}{1 + \theta\,y}`,
		"orbit two-threshold":                                                        "multipliers  -0.003134049",
		"equilibria two-threshold --box x=0:2 --box y=0:2":                           "stable focus   x = 0.5, y = 0.8",
		"optimize seasonal --vary tau=0:5 --minimize r0":                             "tau = 0.9414877",
		"continue density-dependent --vary T=1:10 --pest-free":                       "an outbreak can persist",
		"continue seasonal --vary sigma=4:5 --pest-free --points":                    "branch,sigma,stable,period,x,x_min",
		"diagram sigmoid-kill --vary T=2,3.2 --keep 1":                               "\n3.2,periodic,2,",
		"basins density-dependent --vary x=10,40 --vary y=0.1,10":                    "x,y,label,kind\n10,0.1,0,pest-free\n10,10,1,periodic\n",
		"lyapunov density-dependent --initial x=7.44 --initial y=13.5 --until 60000": "-0.49",
	} {
		if out, err := run(t, "", strings.Fields(line)...); err != nil || !strings.Contains(out, want) {
			t.Errorf("%s: %v\n%.600s", line, err, out)
		}
		out, err := run(t, "", strings.Fields(line+" --json")...)
		if first, _, _ := strings.Cut(out, "\n"); err != nil || !json.Valid([]byte(first)) {
			t.Errorf("%s --json: %v\n%.600s", line, err, out)
		}
	}
}

func TestTheVersionNamesTheBackEnd(t *testing.T) {
	t.Setenv("PESTPULSE_BACKEND", "portable")
	if out := Must(run(t, "", "--version")); out != "pestpulse version "+release.Version+"\nback end portable\n" {
		t.Errorf("%q", out)
	}
}

func TestTinyValuesAreWrittenInFull(t *testing.T) {
	out := Must(run(t, "{states: {x: -1}, rates: {x: -x*log(10)}}", "simulate", "-", "--until", "500.5", "--times", "500.5"))
	mantissa, exponent, _ := strings.Cut(Must(csv.NewReader(strings.NewReader(out)).ReadAll())[1][1], "e")
	if Close(t, "mantissa", Must(strconv.ParseFloat(mantissa, 64)), -math.Sqrt(10), 1e-9); exponent != "-501" {
		t.Error(out)
	}
}

func TestRowsBeforeAFailureArePrinted(t *testing.T) {
	out, err := run(t, "{states: {x: 1}, rates: {x: x^2}}", "simulate", "-", "--until", "2", "--step", "0.4")
	if Fails(t, err, "blows up"); strings.Count(out, "\n") != 4 {
		t.Error(out)
	}
}

func TestPulseNamesStayText(t *testing.T) {
	out := Must(run(t, `{states: {x: 1}, rates: {x: 0}, pulses: [{name: "=1+1,\e[2J", at: 1, set: {x: 2}}]}`, "simulate", "-", "--until", "1", "--pulses"))
	if want := "t,pulse,x_before,x_after\n1,\"'=1+1, [2J\",1,2\n"; out != want {
		t.Errorf("got %q", out)
	}
}

func TestMistakes(t *testing.T) {
	empty := filepath.Join(t.TempDir(), "tokens")
	if err := os.WriteFile(empty, []byte("\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"simulate seasonal":                       "until",
		"simulate --until 1":                      "name a model",
		"simulate seasonl --until 1":              `did you mean "seasonal"`,
		"simulate missing.yaml --until 1":         "missing.yaml",
		"simulate seasonal --until 1 --set T=0,5": "point",
		"critical seasonal --vary T=5":            "LOW:HIGH",
		"sweep seasonal --vary T=5:1:3 --of r00":  `"r0"`,
		"serve --listen 0.0.0.0:0":                "--allow-insecure",
		"serve --listen 127.0.0.1:0 --http :0":    "--allow-insecure",
		"serve --token-file " + empty:             "holds no token",
		"presets --server http://localhost:8080":  "not a URL",
		"health":                                  "--server",
		"serve --tls-client-ca " + empty:          "--tls-cert",
	} {
		_, err := run(t, "", strings.Fields(line)...)
		Fails(t, err, want)
	}
	t.Setenv("PESTPULSE_MAX_CALLS", "many")
	_, err := run(t, "", "serve")
	Fails(t, err, "PESTPULSE_MAX_CALLS")
}

func TestReplicatesComeInOrder(t *testing.T) {
	const dice = "{states: {x: 0}, rates: {x: 0}, pulses: [{every: 1, set: {x: 'uniform(0, 1)'}}]}"
	rows := Must(csv.NewReader(strings.NewReader(Must(run(t, dice, "simulate", "-", "--times", "1,2", "--replicates", "200", "--seed", "5")))).ReadAll())
	for k, row := range rows[1:] {
		if row[0] != strconv.Itoa(k/2) || row[1] != strconv.Itoa(1+k%2) {
			t.Fatalf("row %d is %v", k, row)
		}
	}
	if single := Must(run(t, dice, "simulate", "-", "--times", "2", "--seed", "5")); len(rows) != 401 || single != "t,x\n2,"+rows[2][2]+"\n" {
		t.Errorf("a single run gives %q, and the first of %d rows %v", single, len(rows), rows[2])
	}
}

func TestABatchCarriesItsRows(t *testing.T) {
	rows := filepath.Join(t.TempDir(), "sites.csv")
	if err := os.WriteFile(rows, []byte("site,plot,r,x\n\"=north, upper\",7,0,2\nsouth,8,1,3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const growth = "{parameters: {r: 1}, states: {x: 1}, rates: {x: r}}"
	want := "run,site,plot,r,x_initial,t,x\n0,\"'=north, upper\",7,0,2,2,2\n1,south,8,1,3,2,5\n"
	if out := Must(run(t, growth, "batch", "-", "--rows", rows, "--label", "plot", "--times", "2")); out != want {
		t.Errorf("got %q", out)
	}
	out := Must(run(t, growth, "evaluate", "-", "--rows", rows, "--label", "plot", "--of", "final(x)", "--until", "2"))
	if !strings.HasSuffix(out, "\nsouth,8,1,3,5\n") {
		t.Errorf("got %q", out)
	}
	_, err := run(t, growth, "batch", "-", "--rows", rows, "--times", "2")
	Fails(t, err, `"plot"`)

	const dated = "{calendar: 2021-05-01, parameters: {d: 1}, states: {x: 1}, rates: {x: 0}}"
	for content, want := range map[string]string{"site,d\na,2021-05-04\n": "a,3,3\n", "site,d\na,1\nb,\n": "row 3: d has no value"} {
		if err := os.WriteFile(rows, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if out, err := run(t, dated, "evaluate", "-", "--rows", rows, "--of", "d"); !strings.Contains(fmt.Sprint(out, err), want) {
			t.Errorf("%q: %q, %v", content, out, err)
		}
	}
}

func TestAJobFailsIfEveryCellDoes(t *testing.T) {
	const explosive = "{parameters: {r: 1}, states: {x: 1}, rates: {x: r*x^2}, period: 1}"
	for _, format := range []string{"--json=false", "--json"} {
		_, err := run(t, explosive, "sweep", "-", "--vary", "r=1,2", "--of", "final(x)", "--until", "3", format)
		Fails(t, err, "every cell failed")
		_, err = run(t, explosive, "uncertainty", "-", "--vary", "r=1:2", "--samples", "16", "--of", "final(x)", "--until", "3", format)
		Fails(t, err, "every run failed")
		Must(run(t, explosive, "uncertainty", "-", "--vary", "r=0:1", "--samples", "16", "--of", "final(x)", "--until", "3", format))
		Must(run(t, explosive, "sweep", "-", "--vary", "r=0,2", "--of", "final(x)", "--until", "3", format))
	}
}

func TestHealth(t *testing.T) {
	var listen net.ListenConfig
	listener, s := Must(listen.Listen(t.Context(), "tcp", "127.0.0.1:0")), Must(server.New(server.Config{}))
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- errors.Join(s.Serve(ctx, listener, nil), s.Close()) }()
	if out, err := run(t, "", "health", "--server", listener.Addr().String()); out != "SERVING\n" || err != nil {
		t.Errorf("got %q, %v", out, err)
	}
	stop()
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	if _, err := run(t, "", "health", "--server", listener.Addr().String(), "--timeout", "100ms"); err == nil {
		t.Error("a server that has stopped is healthy")
	}
}
