package server

import (
	"context"
	"fmt"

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

func toInfo(info solver.Info) *pb.ModelInfo {
	toQuantity := func(q solver.Quantity) *pb.Quantity {
		return &pb.Quantity{Name: q.Name, Description: q.Description, Value: q.Value}
	}
	converted := &pb.ModelInfo{
		Name: info.Name, Description: info.Description, Text: info.Text, Pests: info.Pests, Pulses: info.Pulses,
		Parameters: convert(info.Parameters, toQuantity), States: convert(info.States, toQuantity),
		Outputs: info.Outputs, Warnings: info.Warnings,
	}
	if c := info.Calendar; c != nil {
		converted.Calendar, converted.UnitSeconds = &pb.Calendar{Start: c.Start, Unit: c.Unit}, c.Seconds
	}
	return converted
}
