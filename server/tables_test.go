package server_test

import (
	"encoding/base64"
	"os"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

func TestTablesAndDatesInJSON(t *testing.T) {
	s := start(t, server.Config{})
	model := func(table string) string {
		return `{"model": {"definition": {"calendar": {"start": "2024-02-28"}, "parameters": {"s": 1}, "functions": {"twice(a)": "2*a"},
			"tables": {"w": {"columns": {"u": "rain"}, "missing": ["-1"]}}, "states": [{"name": "x", "initial": "0", "rate": "twice(u)"}],
			"pulses": [{"name": "p", "when": "x >= 1", "delay": "s", "set": {"x": "x"}}]}, "tables": {"w": ` + table + `}}, `
	}
	file := model(`{"file": "` + base64.StdEncoding.EncodeToString([]byte("date,rain\n2024-02-28,1\n2024-02-29,-1\n2024-03-01,4\n")) + `"}`)
	packed := model(`{"rows": {"t": {"values": [0, 1, 2]}, "columns": {"u": {"values": [3, "NaN", 4]}}}}`)
	for _, c := range [][3]string{
		{"simulate", file + `"until_date": "2024-03-02", "dates": ["2024-03-02"], "outputs": ["u"]}`, `"states":[{"values":[12]}]`},
		{"simulate", file + `"until": 1, "step": 1}`, `longestgapis2days`},
		{"simulate", packed + `"until": 3, "times": [3]}`, `"states":[{"values":[20]}]`},
		{"simulate", file + `"until": 1, "until_date": "2024-03-02"}`, `notboth`},
		{"simulate", file + `"until_date": "2024-03-32"}`, `until_date:thereisnosuchdate`},
		{"sweep", file + `"axes": [{"name": "s", "values": [1, 2]}, {"name": "x", "values": [0, 1]}], "paired": true, "of": ["first(p)"],
			"until": 3, "after_date": "2024-02-29"}`, `"values":[{"values":[1.5,2]}]`},
		{"optimize", file + `"vary": [{"name": "s", "low": 0.5, "high_date": "2024-03-01"}], "integers": ["s"], "maximize": "first(p)", "until": 3}`,
			`"optimum":{"plan":{"parameters":{"s":2},"objective":2.5`},
	} {
		if _, got, _ := s.request(t, "/v1/"+c[0], c[1]); !strings.Contains(strings.ReplaceAll(got, " ", ""), c[2]) {
			t.Errorf("want %s in %s", c[2], got)
		}
	}
}

func TestTheServerOpensNoFileThatAModelNames(t *testing.T) {
	t.Chdir(t.TempDir())
	Must(0, os.WriteFile("w.csv", []byte("t,u\n0,1\n1,2\n"), 0o600))
	conn, m := start(t, server.Config{}).conn, text("tables: {w: {file: w.csv, columns: [u]}}; states: {x: 0}; rates: {x: u}")
	table := Must(pb.NewModelServiceClient(conn).ValidateModel(t.Context(), &pb.ValidateModelRequest{Model: m})).GetInfo().GetTables()[0]
	if table.GetSupplied() || table.GetFile() != "w.csv" {
		t.Error(table)
	}
	_, err := collect(Must(pb.NewSimulationServiceClient(conn).Simulate(t.Context(), &pb.SimulateRequest{Model: m, Until: 1})))
	Fails(t, err, "w.csv was not sent")
}
