package server

import (
	"context"
	"crypto/sha256"
	"errors"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"google.golang.org/protobuf/proto"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

// The cache is bounded by count, and by text because compiled size grows with that.
const maxCachedModels, maxCachedBytes = 64, 1 << 20

// rowsPerText is how many bytes of tables count as one of text.
const rowsPerText = 128

// modelCache keeps recent models with their compiled code, by the hash of their text and their tables.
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

func (c *modelCache) get(kind byte, source []byte, size int, parse func() (*solver.Model, error)) (*solver.Model, error) {
	hash := sha256.New()
	hash.Write([]byte{kind})
	hash.Write(source)
	key := [sha256.Size]byte(hash.Sum(nil))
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
		c.bytes += size
		c.recent.Add(key, cachedModel{m, size})
	}
	for c.bytes > maxCachedBytes && c.recent.Len() > 1 {
		c.recent.RemoveOldest()
	}
	return m, nil
}

func (c *modelCache) parse(file []byte) (*solver.Model, error) {
	return c.get('f', file, len(file), func() (*solver.Model, error) { return solver.Parse(file) })
}

// question is a request about a model.
type question interface {
	proto.Message
	GetModel() *pb.Model
}

// loadFor returns a request's model, and puts the request's dates in its terms.
func (c *modelCache) loadFor(ctx context.Context, request question) (*solver.Model, error) {
	m, err := c.load(ctx, request.GetModel())
	if err != nil {
		return nil, err
	}
	if err := record(ctx, m, request); err != nil {
		return nil, err
	}
	return m, resolveDates(m, request.ProtoReflect())
}

func (c *modelCache) withTables(ctx context.Context, m *solver.Model, tables map[string]*pb.Table) (*solver.Model, error) {
	text := m.Info().Text
	key, err := proto.MarshalOptions{Deterministic: true}.Marshal(&pb.Model{Source: &pb.Model_File{File: []byte(text)}, Tables: tables})
	if err != nil {
		return nil, err
	}
	return c.get('t', key, len(text)+len(key)/rowsPerText, func() (*solver.Model, error) {
		sources := map[string]solver.Table{}
		for name, table := range tables {
			sources[name] = fromTable(table)
		}
		return m.WithTables(ctx, sources)
	})
}

// load returns a model with its changes.
func (c *modelCache) load(ctx context.Context, request *pb.Model) (m *solver.Model, err error) {
	switch source := request.GetSource().(type) {
	case *pb.Model_Preset:
		m, err = c.get('p', []byte(source.Preset), len(source.Preset), func() (*solver.Model, error) { return solver.Preset(source.Preset) })
	case *pb.Model_Text:
		m, err = c.parse([]byte(source.Text))
	case *pb.Model_File:
		m, err = c.parse(source.File)
	case *pb.Model_Definition:
		m, err = c.parse([]byte(asText(source.Definition)))
	default:
		err = invalid("the request has no model; give a preset, a text, a file or a definition")
	}
	if err == nil && len(request.GetTables()) > 0 {
		m, err = c.withTables(ctx, m, request.GetTables())
	}
	var input *solver.InputError
	for k := 0; request.GetDefinition() != nil && errors.As(err, &input) && k < len(input.Problems); k++ {
		input.Problems[k].Line, input.Problems[k].Column = 0, 0 // the caller never saw that text
	}
	if err == nil {
		m, err = m.WithInitial(request.GetInitial())
	}
	if err != nil {
		return nil, err
	}
	return m.WithParameters(request.GetParameters())
}
