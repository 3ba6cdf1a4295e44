package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/pestpulse/pestpulse/internal/instance"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// parseNumbers reads NAME= and then numbers between separators.
func parseNumbers(text, separator string) (name string, values []float64, err error) {
	name, list, found := strings.Cut(text, "=")
	if !found {
		return "", nil, errors.New(`start with a name and "="`)
	}
	for field := range strings.SplitSeq(list, separator) {
		v, err := strconv.ParseFloat(strings.ReplaceAll(strings.TrimSpace(field), "−", "-"), 64)
		if err != nil {
			return "", nil, fmt.Errorf("%q is not a number; write decimals with a point, and repeat the flag for each name", field)
		}
		values = append(values, v)
	}
	return strings.TrimSpace(name), values, nil
}

// assignments is a repeatable flag of NAME=VALUE.
type assignments map[string]float64

func (assignments) Type() string   { return "NAME=VALUE" }
func (assignments) String() string { return "" }

func (a assignments) Set(text string) error {
	name, values, err := parseNumbers(text, "\x00")
	if err == nil {
		a[name] = values[0]
	}
	return err
}

// ranges is a repeatable flag of NAME=LOW:HIGH.
type ranges []*pb.Range

func (*ranges) Type() string   { return "NAME=LOW:HIGH" }
func (*ranges) String() string { return "" }

func (r *ranges) Set(text string) error {
	name, values, err := parseNumbers(text, ":")
	if err != nil {
		return err
	}
	if len(values) != 2 {
		return errors.New("write NAME=LOW:HIGH")
	}
	*r = append(*r, &pb.Range{Name: name, Low: values[0], High: values[1]})
	return nil
}

func (r *ranges) only() (*pb.Range, error) {
	if len(*r) != 1 {
		return nil, errors.New("give --vary once")
	}
	return (*r)[0], nil
}

// axes is a repeatable flag of NAME=LOW:HIGH:COUNT or NAME=A,B,C.
type axes []*pb.Axis

func (*axes) Type() string   { return "NAME=LOW:HIGH:COUNT" }
func (*axes) String() string { return "" }

func (a *axes) Set(text string) error {
	const most = 5_000_000
	spaced := strings.Contains(text, ":")
	name, values, err := parseNumbers(text, map[bool]string{true: ":", false: ","}[spaced])
	if err != nil {
		return err
	}
	if spaced {
		if len(values) != 3 || values[2] != math.Trunc(values[2]) || values[2] < 2 || values[2] > most {
			return fmt.Errorf("write NAME=LOW:HIGH:COUNT with a count from 2 to %d, or NAME=A,B,C", most)
		}
		r := instance.Range{Low: values[0], High: values[1]}
		values = make([]float64, int(values[2]))
		for k := range values {
			values[k] = r.At(float64(k) / float64(len(values)-1))
		}
	}
	*a = append(*a, &pb.Axis{Name: name, Values: values})
	return nil
}

func (a *axes) names() (names []string) {
	for _, axis := range *a {
		names = append(names, axis.GetName())
	}
	return names
}

// cells returns the size of their grid.
func (a *axes) cells() int {
	count := 1
	for _, axis := range *a {
		count *= len(axis.GetValues())
	}
	return count
}

// cell returns the axes' values in a cell of their grid.
func (a *axes) cell(index int) []string {
	values := make([]string, len(*a))
	for k := len(values) - 1; k >= 0; k-- {
		axis := (*a)[k].GetValues()
		values[k], index = number(axis[index%len(axis)]), index/len(axis)
	}
	return values
}
