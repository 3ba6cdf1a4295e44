package main

import (
	"os"
	"runtime"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestTablesAndDatesFromTheShell(t *testing.T) {
	t.Chdir(t.TempDir())
	Must(0, os.Mkdir("m", 0o700))
	for path, content := range map[string]string{
		"m/m.yaml": "calendar: {start: 2024-02-28}\nparameters: {k: 1, s: 9}\nstates: {x: 0}\nrates: {x: k*u}\n" +
			"tables: {w: {file: w.csv, columns: [u]}, log: {file: log.csv}}\npulses: [{name: a, at: log, set: {x: x + 100}}, {name: b, at: s, set: {x: 0}}]",
		"m/w.csv": "date,u\n2024-02-28,1\n2024-02-29,2\n2024-03-01,4\n", "m/log.csv": "date\n2024-03-01\n",
		"other.csv": "t;U (mm)\n0;8\n1;\n2;0,5\n", "rows.csv": "k;x\n1;0\n2;0,5\n",
	} {
		Must(0, os.WriteFile(path, []byte(content), 0o600))
	}
	for line, want := range map[string]string{
		"simulate --times 2024-02-29,2024-03-01T12:00 --outputs u":                           "t,date,x,u\n1,2024-02-29,1,2\n2.5,2024-03-01T12:00:00,105,4\n",
		"simulate --until 2024-03-02 --pulses --table w=other.csv":                           "t,date,pulse,x_before,x_after\n2,2024-03-01,a,16,116\n",
		"simulate --times 3 --set s=2024-02-29":                                              "3,2024-03-02,106\n",
		"sweep --vary s=2024-02-28,2024-02-29 --vary k=2 --of final(x) --until 2024-03-02":   "s,k,final(x)\n0,2,114\n1,2,112\n",
		"evaluate --rows rows.csv --of trough(x) --after 2024-02-29 --until 3":               "k,x,trough(x)\n1,0,1\n2,0.5,2.5\n",
		"optimize --vary s=2024-02-28:2024-03-01 --integers s --minimize final(x) --until 3": "b (2024-03-01)",
		"validate --table w=other.csv":                                                       "u = U (mm)           from 0.5 to 8, 1 missing, longest gap 2",
	} {
		if out, err := run(t, "", append(strings.Fields(line), "m/m.yaml")...); err != nil || !strings.Contains(out, want) {
			t.Errorf("%s: %v\n%s", line, err, out)
		}
	}
	_, err := run(t, "", "simulate", "seasonal", "--until", "2024-03-01")
	Fails(t, err, "--until", "calendar")
	if runtime.GOOS != "windows" {
		Must(0, os.Remove("m/w.csv"))
		Must(0, os.Symlink("../other.csv", "m/w.csv"))
		_, err = run(t, "", "validate", "m/m.yaml")
		Fails(t, err, "folder")
	}
}
