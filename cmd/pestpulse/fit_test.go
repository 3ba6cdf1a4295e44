package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestFromCountsToAPlanInTheShell(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(path, content string) { Must(0, os.WriteFile(path, []byte(content), 0o600)) }
	write("m.yaml", "pests: [x]\nparameters: {r: 1, T: 10}\nstates: {x: 1}\nrates: {x: r*x}\npulses: [{every: T, set: {x: x/exp(1)}}]")
	write("c.csv", "t;mites\n1;2\n2;4\n3;8\n")
	const fit = " m.yaml --data c.csv --vary r=0:2 --observe mites=x --noise mites=lognormal(0.1)"
	// The posterior of r is normal about ln 2, with an sd of 0.1/sqrt(14).
	draws := Must(run(t, "", strings.Fields("draw"+fit+" --count 1000")...))
	write("d.csv", draws)
	var rs []float64
	for _, row := range strings.Fields(draws)[1:] {
		rs = append(rs, Must(strconv.ParseFloat(strings.Split(row, ",")[2], 64)))
	}
	slices.Sort(rs)
	Close(t, "the median draw", rs[500], math.Ln2, 0.005)
	below, _ := slices.BinarySearch(rs, 0.7)
	for line, want := range map[string]string{
		"fit" + fit:                    "r                0.6931472      0.026726       0.64076       0.74553\n",
		"fit" + fit + " --residuals":   "column,group,row,t,observed,fitted,residual\nmites,,2,1,2,",
		"predict" + fit + " --times 0": "new_high\nmites,,0,1,1,1,0.82",
		"uncertainty m.yaml --over d.csv --set T=1 --of log_r0<-0.3":                                 fmt.Sprintf("mean       %v,", float64(below)/1000),
		"uncertainty m.yaml --vary r=normal(0,1) --vary T=1:7 --of r+T":                              "total  0.750",
		"optimize m.yaml --over d.csv --vary T=0.1:5 --maximize T --subject-to r0<=1":                fmt.Sprintf("T = %v", math.Floor(1e4/rs[899])/1e4),
		"optimize m.yaml --over d.csv --vary T=0.1:5 --maximize T --subject-to r0<=1 --confidence 1": "chance       1\n",
	} {
		if out, err := run(t, "", strings.Fields(line)...); err != nil || !strings.Contains(out, want) {
			t.Errorf("%s: %v\n%s", line, err, out)
		}
	}
	_, err := run(t, "", strings.Fields("fit"+fit+" --noise aphids=poisson")...)
	Fails(t, err, "--noise aphids", "no such column")
}
