package server

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync/atomic"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/release"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

// A caller asks, in the words of RFC 7240, for an answer that can be understood without its request.
const preferKey, inFull = "prefer", "return=representation"

// A longer list or file in the settings is given by its digest.
const maxRecordedEntries, maxRecordedText = 1000, 1000

// description holds the provenance of a call that asked for one, until its first message is sent.
type description struct{ atomic.Pointer[pb.Provenance] }

type descriptionKey struct{}

func withDescription(ctx context.Context) context.Context {
	if incoming(ctx, preferKey) != inFull {
		return ctx
	}
	return context.WithValue(ctx, descriptionKey{}, &description{})
}

func descriptionOf(ctx context.Context) *description {
	d, _ := ctx.Value(descriptionKey{}).(*description)
	return d
}

// record notes a request, if its answer is to say where it came from.
func record(ctx context.Context, m *solver.Model, request question) error {
	d := descriptionOf(ctx)
	if d == nil {
		return nil
	}
	text, err := model.Written(m.Info().Text, changesOf(request.GetModel()))
	if err != nil {
		return err
	}
	settings, err := settingsOf(request)
	d.Store(&pb.Provenance{Version: release.Version, Model: text, Settings: settings})
	return err
}

func settingsOf(request question) (string, error) {
	encoded, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(request)
	if err != nil {
		return "", err
	}
	var settings map[string]any
	if err := json.Unmarshal(encoded, &settings); err != nil {
		return "", err
	}
	if m, _ := settings["model"].(map[string]any); m["tables"] != nil {
		settings["tables"] = m["tables"]
	}
	delete(settings, "model")
	encoded, err = json.Marshal(abridged(settings))
	return string(encoded), err
}

func abridged(value any) any {
	digest := func() string {
		encoded, _ := json.Marshal(value) // it came from JSON
		return fmt.Sprintf("sha256:%x", sha256.Sum256(encoded))
	}
	switch v := value.(type) {
	case map[string]any:
		for key, entry := range v {
			v[key] = abridged(entry)
		}
	case []any:
		if len(v) > maxRecordedEntries {
			return digest()
		}
		return convert(v, abridged)
	case string:
		if len(v) > maxRecordedText {
			return digest()
		}
	}
	return value
}

// attachProvenance fills the field of that name, in the first message of a call alone.
func attachProvenance(ctx context.Context, response any) {
	d := descriptionOf(ctx)
	message, ok := response.(proto.Message)
	if d == nil || !ok || !message.ProtoReflect().IsValid() {
		return
	}
	field := message.ProtoReflect().Descriptor().Fields().ByName("provenance")
	if provenance := d.Swap(nil); provenance != nil && field != nil {
		message.ProtoReflect().Set(field, protoreflect.ValueOfMessage(provenance.ProtoReflect()))
	}
}
