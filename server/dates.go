package server

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pestpulse/pestpulse/solver"
)

// resolveDates sets each time in a request from any field of the same name with "_date" added, and "times" from "dates".
func resolveDates(m *solver.Model, message protoreflect.Message) error {
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		name, isDate := strings.CutSuffix(string(field.Name()), "_date")
		nested := field.Message() != nil && (field.Message().Name() == "Range" || field.Message().Name() == "FitProblem")
		var err error
		switch {
		case !message.Has(field):
		case isDate:
			err = resolveDate(m, message, fields.ByName(protoreflect.Name(name)), message.Get(field).String())
		case name == "dates" && field.IsList():
			err = resolveTimes(m, message.Get(field).List(), message.Mutable(fields.ByName("times")).List())
		case nested && field.IsList():
			for k, list := 0, message.Get(field).List(); k < list.Len() && err == nil; k++ {
				err = resolveDates(m, list.Get(k).Message())
			}
		case nested:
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

func resolveTimes(m *solver.Model, dates, times protoreflect.List) error {
	if times.Len() > 0 {
		return invalid("give times or dates, not both")
	}
	for k := range dates.Len() {
		t, err := m.Time(dates.Get(k).String())
		if err != nil {
			return fmt.Errorf("dates[%d]: %w", k, err)
		}
		times.Append(protoreflect.ValueOfFloat64(t))
	}
	return nil
}
