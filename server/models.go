package server

import (
	"context"
	"fmt"
	"maps"

	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/release"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

func invalid(format string, args ...any) error {
	return &solver.InputError{Problems: []solver.Problem{{Message: fmt.Sprintf(format, args...)}}}
}

type modelService struct {
	pb.UnimplementedModelServiceServer
	models *modelCache
}

func (s modelService) ListPresets(ctx context.Context, _ *pb.ListPresetsRequest) (*pb.ListPresetsResponse, error) {
	response := &pb.ListPresetsResponse{}
	for _, name := range solver.Presets() {
		m, err := s.models.load(ctx, &pb.Model{Source: &pb.Model_Preset{Preset: name}})
		if err != nil {
			return nil, err
		}
		response.Presets = append(response.Presets, toInfo(m.Info()))
	}
	return response, nil
}

func (s modelService) ValidateModel(ctx context.Context, request *pb.ValidateModelRequest) (*pb.ValidateModelResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	info := toInfo(m.Info())
	for _, table := range m.Tables() {
		info.Tables = append(info.Tables, toTableInfo(table, request.GetModel().GetTables()[table.Name].GetFile() != nil))
	}
	return &pb.ValidateModelResponse{Info: info}, nil
}

func (s modelService) WriteModel(ctx context.Context, request *pb.WriteModelRequest) (*pb.WriteModelResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	changes := changesOf(request.GetModel())
	for _, table := range m.Tables() {
		if request.GetModel().GetTables()[table.Name] != nil && table.Rows != nil {
			changes.Tables[table.Name] = map[string][]float64{"t": table.Rows.T}
			maps.Copy(changes.Tables[table.Name], table.Rows.Columns)
		}
	}
	text, err := model.Written(m.Info().Text, changes)
	if err != nil {
		return nil, err
	}
	if _, err := model.Parse([]byte(text)); err != nil {
		return nil, fmt.Errorf(`with its tables' rows the model is too large for one file; keep them in a file beside it, named by "file": %w`, err)
	}
	return &pb.WriteModelResponse{Text: text, Latex: model.LaTeX(m.Info().Text)}, nil
}

func changesOf(m *pb.Model) model.Changes {
	return model.Changes{Parameters: m.GetParameters(), Initial: m.GetInitial(), Tables: map[string]map[string][]float64{}}
}

func toInfo(info solver.Info) *pb.ModelInfo {
	toQuantity := func(q solver.Quantity) *pb.Quantity {
		return &pb.Quantity{Name: q.Name, Description: q.Description, Value: q.Value}
	}
	converted := &pb.ModelInfo{
		Name: info.Name, Description: info.Description, Text: info.Text, Pests: info.Pests, Pulses: info.Pulses,
		Parameters: convert(info.Parameters, toQuantity), States: convert(info.States, toQuantity),
		Outputs: info.Outputs, Warnings: info.Warnings, ServerVersion: release.Version,
	}
	if c := info.Calendar; c != nil {
		converted.Calendar, converted.UnitSeconds = &pb.Calendar{Start: c.Start, Unit: c.Unit}, c.Seconds
	}
	return converted
}
