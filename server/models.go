package server

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

// The cache is bounded by count, and by text because compiled size grows with that.
const maxCachedModels, maxCachedBytes = 64, 1 << 20

// modelCache keeps recent models with their compiled code, by the hash of their text.
type modelCache struct {
	mutex  sync.Mutex
	recent *simplelru.LRU[[sha256.Size]byte, cachedModel]
	bytes  int
}

type cachedModel struct {
	model *solver.Model
	bytes int
}

func newModelCache() *modelCache {
	c := &modelCache{}
	c.recent, _ = simplelru.NewLRU(maxCachedModels, func(_ [sha256.Size]byte, old cachedModel) { c.bytes -= old.bytes }) // the size is positive
	return c
}

func (c *modelCache) get(kind byte, source []byte, parse func() (*solver.Model, error)) (*solver.Model, error) {
	key := sha256.Sum256(append([]byte{kind}, source...))
	c.mutex.Lock()
	found, ok := c.recent.Get(key)
	c.mutex.Unlock()
	if ok {
		return found.model, nil
	}
	m, err := parse()
	if err != nil {
		return nil, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if !c.recent.Contains(key) {
		c.bytes += len(source)
		c.recent.Add(key, cachedModel{m, len(source)})
	}
	for c.bytes > maxCachedBytes && c.recent.Len() > 1 {
		c.recent.RemoveOldest()
	}
	return m, nil
}

func (c *modelCache) parse(file []byte) (*solver.Model, error) {
	return c.get('f', file, func() (*solver.Model, error) { return solver.Parse(file) })
}

// load returns a request's model, with its changes.
func (c *modelCache) load(request *pb.Model) (m *solver.Model, err error) {
	switch source := request.GetSource().(type) {
	case *pb.Model_Preset:
		m, err = c.get('p', []byte(source.Preset), func() (*solver.Model, error) { return solver.Preset(source.Preset) })
	case *pb.Model_Text:
		m, err = c.parse([]byte(source.Text))
	case *pb.Model_File:
		m, err = c.parse(source.File)
	case *pb.Model_Definition:
		m, err = c.parse([]byte(asText(source.Definition)))
		var input *solver.InputError
		for k := 0; errors.As(err, &input) && k < len(input.Problems); k++ {
			input.Problems[k].Line, input.Problems[k].Column = 0, 0 // the caller never saw that text
		}
	default:
		err = invalid("the request has no model; give a preset, a text, a file or a definition")
	}
	if err == nil {
		m, err = m.WithInitial(request.GetInitial())
	}
	if err != nil {
		return nil, err
	}
	return m.WithParameters(request.GetParameters())
}

func invalid(format string, args ...any) error {
	return &solver.InputError{Problems: []solver.Problem{{Message: fmt.Sprintf(format, args...)}}}
}

// asText writes a definition as JSON with its order kept, so that there is one parser.
func asText(d *pb.Definition) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // a string cannot fail
		return string(quoted)
	}
	object := func(entries ...string) string {
		return "{" + strings.Join(slices.DeleteFunc(entries, func(entry string) bool { return entry == "" }), ", ") + "}"
	}
	optional := func(key, value string) string {
		if value == `""` || value == "[]" {
			return ""
		}
		return quote(key) + ": " + value
	}
	list := func(items []string) string { return "[" + strings.Join(items, ", ") + "]" }
	sorted := func(values map[string]string) string {
		return object(convert(slices.Sorted(maps.Keys(values)), func(key string) string { return quote(key) + ": " + quote(values[key]) })...)
	}
	byState := func(value func(*pb.StateDefinition) string) string {
		return object(convert(d.GetStates(), func(s *pb.StateDefinition) string { return quote(s.GetName()) + ": " + quote(value(s)) })...)
	}
	parameters := map[string]string{}
	for name, value := range d.GetParameters() {
		parameters[name] = strconv.FormatFloat(value, 'g', -1, 64)
	}
	pulses := convert(d.GetPulses(), func(p *pb.PulseDefinition) string {
		return object(optional("name", quote(p.GetName())), optional("every", quote(p.GetEvery())), optional("at", list(convert(p.GetAt(), quote))),
			optional("when", quote(p.GetWhen())), optional("if", quote(p.GetOnlyIf())), optional("repeat", strconv.FormatBool(p.GetRepeat())),
			optional("set", sorted(p.GetSet())))
	})
	return object(optional("name", quote(d.GetName())), optional("description", quote(d.GetDescription())), optional("parameters", sorted(parameters)),
		optional("states", byState((*pb.StateDefinition).GetInitial)), optional("pests", list(convert(d.GetPests(), quote))),
		optional("let", sorted(d.GetLet())), optional("rates", byState((*pb.StateDefinition).GetRate)),
		optional("period", quote(d.GetPeriod())), optional("pulses", list(pulses)))
}

type modelService struct {
	pb.UnimplementedModelServiceServer
	models *modelCache
}

func (s modelService) ListPresets(context.Context, *pb.ListPresetsRequest) (*pb.ListPresetsResponse, error) {
	response := &pb.ListPresetsResponse{}
	for _, name := range solver.Presets() {
		m, err := s.models.load(&pb.Model{Source: &pb.Model_Preset{Preset: name}})
		if err != nil {
			return nil, err
		}
		response.Presets = append(response.Presets, toInfo(m.Info()))
	}
	return response, nil
}

func (s modelService) ValidateModel(_ context.Context, request *pb.ValidateModelRequest) (*pb.ValidateModelResponse, error) {
	m, err := s.models.load(request.GetModel())
	if err != nil {
		return nil, err
	}
	return &pb.ValidateModelResponse{Info: toInfo(m.Info())}, nil
}

func toInfo(info solver.Info) *pb.ModelInfo {
	toQuantity := func(q solver.Quantity) *pb.Quantity {
		return &pb.Quantity{Name: q.Name, Description: q.Description, Value: q.Value}
	}
	return &pb.ModelInfo{
		Name: info.Name, Description: info.Description, Text: info.Text, Pests: info.Pests, Pulses: info.Pulses,
		Parameters: convert(info.Parameters, toQuantity), States: convert(info.States, toQuantity),
	}
}
