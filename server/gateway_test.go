package server_test

import (
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/pestpulse/pestpulse/internal/release"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v: %.300s", err, text)
	}
	return value
}

func TestEveryErrorHasOneShapeAndAReason(t *testing.T) {
	core, logs := observer.New(zap.InfoLevel)
	r := start(t, server.Config{Logger: zap.New(core)})
	for _, c := range []struct {
		path, body string
		code       int
		reason     string
	}{
		{"/v1/threshold", `{"model": {"preset": "seasonl"}}`, 400, "INVALID_INPUT"},
		{"/v1/simulate", `{"model": {"preset": "seasonl"}}`, 400, "INVALID_INPUT"},
		{"/v1/simulate", `{"model": {"text": "{states: {x: 1}, rates: {x: x^2}}"}, "until": 2}`, 200, "BLOW_UP"},
		{"/v1/simulate", `{"model": `, 400, "MALFORMED_REQUEST"},
		{"/v1/threshold", `{"modell": {}}`, 400, "MALFORMED_REQUEST"},
		{"/v1/treshold", `{}`, 404, "NOT_FOUND"},
		{"/v1/threshold", "", 405, "METHOD_NOT_ALLOWED"},
		{"/v1/presets", `{}`, 405, "METHOD_NOT_ALLOWED"},
		{"/healthz", `{}`, 405, "METHOD_NOT_ALLOWED"},
	} {
		code, text, header := r.request(t, c.path, c.body)
		lines := strings.Split(strings.TrimSpace(text), "\n")
		top := decoded[map[string]any](t, lines[len(lines)-1])
		inner := top["error"]
		delete(top, "error")
		if code != c.code || top["reason"] != c.reason || top["message"] == "" || !reflect.DeepEqual(inner, top) || (code == 405) != (header.Get("Allow") != "") {
			t.Errorf("%s %s: %d %.300s", c.path, c.body, code, lines[len(lines)-1])
		}
	}
	r.awaitMetric(t, `pestpulse_malformed_requests_total{reason="MALFORMED_REQUEST"} 2`)
	if n := logs.FilterMessage("malformed request").Len(); n != 6 {
		t.Errorf("%d malformed requests were logged", n)
	}
}

func TestEveryExampleInOpenAPI3IsAnswered(t *testing.T) {
	r := start(t, server.Config{})
	_, text, _ := r.request(t, "/openapi3.json", "")
	description := decoded[struct {
		OpenAPI string
		Paths   map[string]map[string]struct {
			RequestBody struct {
				Content map[string]struct{ Example json.RawMessage }
			}
		}
	}](t, text)
	if !strings.HasPrefix(description.OpenAPI, "3.") || len(description.Paths) != len(methods()) {
		t.Fatalf("version %s, with %d paths", description.OpenAPI, len(description.Paths))
	}
	for path, item := range description.Paths {
		code, text, _ := r.request(t, path, string(item["post"].RequestBody.Content["application/json"].Example))
		recorded := strings.Count(text, `"provenance"`) == 1
		aboutAModel := !slices.Contains([]string{"/v1/presets", "/v1/validate", "/v1/write", "/v1/match-attractors"}, path)
		if code != http.StatusOK || strings.Contains(text, `{"error"`) || recorded != aboutAModel {
			t.Errorf("%s: %d %.400s", path, code, text)
		}
	}
}

func TestASweepInJSONStandsAlone(t *testing.T) {
	r := start(t, server.Config{})
	const request = `{"model": {"text": "{parameters: {a: 1, b: 1, c: 1}, states: {x: 1}, rates: {x: 0}}", "parameters": {"c": 7}},
		"axes": [{"name": "a", "values": [1, 2]}, {"name": "b", "values": [3, 4, 5]}], "of": ["10*a + b"], "span": {"first": 2}}`
	_, text, _ := r.request(t, "/v1/sweep", request)
	cells := 0
	for line := range strings.Lines(text) {
		var tile pb.SweepResponse
		if err := protojson.Unmarshal(decoded[struct{ Result json.RawMessage }](t, line).Result, &tile); err != nil {
			t.Fatal(err)
		}
		if p := tile.GetProvenance(); cells == 0 &&
			(p.GetVersion() != release.Version || !strings.Contains(p.GetModel(), "c: 7") || !strings.Contains(p.GetSettings(), `"of":["10*a + b"]`)) {
			t.Errorf("got %v", p)
		}
		for k, v := range tile.GetValues()[0].GetValues() {
			Close(t, "a cell", v, 10*tile.GetCoordinates()[0].GetValues()[k]+tile.GetCoordinates()[1].GetValues()[k], 0)
			cells++
		}
	}
	if _, brief, _ := r.request(t, "/v1/sweep", request, "Prefer", "return=minimal"); cells != 4 || strings.Contains(brief, `"name"`) || strings.Contains(brief, "provenance") {
		t.Errorf("%d cells, and in brief %s", cells, brief)
	}
}

func TestUntilFollowsFromTimes(t *testing.T) {
	r := start(t, server.Config{})
	_, text, _ := r.request(t, "/v1/simulate", `{"model": {"definition": {"states": [{"name": "x", "initial": "1", "rate": "x(t - 5)", "history": "3"}]}}, "times": [1, 2]}`)
	if !strings.Contains(strings.ReplaceAll(text, " ", ""), `"states":[{"values":[4,7]}]`) {
		t.Error(text)
	}
}
