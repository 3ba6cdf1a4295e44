package server

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

// resolveDates sets each time of a request, and of its ranges, from any field of the same name with "_date" added.
func resolveDates(m *solver.Model, message protoreflect.Message) error {
	if request, ok := message.Interface().(*pb.SimulateRequest); ok {
		if err := resolveTimes(m, request); err != nil {
			return err
		}
	}
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		name, isDate := strings.CutSuffix(string(field.Name()), "_date")
		isRange := field.Message() != nil && field.Message().Name() == "Range"
		var err error
		switch {
		case !message.Has(field):
		case isDate:
			err = resolveDate(m, message, fields.ByName(protoreflect.Name(name)), message.Get(field).String())
		case isRange && field.IsList():
			for k, list := 0, message.Get(field).List(); k < list.Len() && err == nil; k++ {
				err = resolveDates(m, list.Get(k).Message())
			}
		case isRange:
			err = resolveDates(m, message.Get(field).Message())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func resolveDate(m *solver.Model, message protoreflect.Message, field protoreflect.FieldDescriptor, date string) error {
	if message.Has(field) {
		return invalid("give %s or %[1]s_date, not both", field.Name())
	}
	t, err := m.Time(date)
	if err != nil {
		return fmt.Errorf("%s_date: %w", field.Name(), err)
	}
	message.Set(field, protoreflect.ValueOfFloat64(t))
	return nil
}

func resolveTimes(m *solver.Model, request *pb.SimulateRequest) error {
	if len(request.GetDates()) > 0 && len(request.GetTimes()) > 0 {
		return invalid("give times or dates, not both")
	}
	for k, date := range request.GetDates() {
		t, err := m.Time(date)
		if err != nil {
			return fmt.Errorf("dates[%d]: %w", k, err)
		}
		request.Times = append(request.Times, t)
	}
	return nil
}
