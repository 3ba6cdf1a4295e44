package main

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/sheet"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// load has the server check the model and read its tables, and then resolves the dates in the flags.
func (q *question) load(source string, stdin io.Reader, flags *pflag.FlagSet) error {
	q.model = &pb.Model{Source: &pb.Model_Preset{Preset: source}, Parameters: q.parameters, Initial: q.initial}
	if stat, err := os.Stat(source); err == nil && !stat.IsDir() || source == "-" || strings.ContainsAny(source, `./\`) {
		var content []byte
		if source == "-" {
			content, err = io.ReadAll(io.LimitReader(stdin, model.MaxFileBytes+1))
		} else {
			content, err = readFile(os.Open, source, model.MaxFileBytes)
		}
		if err != nil {
			return err
		}
		q.model.Source = &pb.Model_File{File: content}
	}
	if err := q.validate(); err != nil {
		return err
	}
	dated, err := resolveDates(flags, q.calendar())
	if err == nil && dated {
		err = q.validate()
	}
	if err == nil {
		err = q.loadTables(filepath.Dir(source))
	}
	q.warn(q.info.GetWarnings()...)
	return err
}

func (q *question) validate() error {
	response, err := pb.NewModelServiceClient(q.conn).ValidateModel(q.ctx, &pb.ValidateModelRequest{Model: q.model})
	q.info = response.GetInfo()
	return err
}

// readFile reads a byte more than a limit, so that the server refuses a file that is past it.
func readFile(open func(string) (*os.File, error), path string, limit int64) ([]byte, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	return io.ReadAll(io.LimitReader(file, limit+1))
}

// loadTables reads the files that --table names, and those that the model names in or below its folder.
func (q *question) loadTables(folder string) error {
	given, declared := map[string]bool{}, slices.Clone(q.info.GetTables())
	for _, text := range q.tables {
		name, path, found := strings.Cut(text, "=")
		if !found {
			return fmt.Errorf("--table %s: write NAME=PATH", text)
		}
		if err := q.loadTable(name, path, os.Open); err != nil {
			return err
		}
		given[name] = true
	}
	inFolder := func(path string) (*os.File, error) {
		file, err := os.OpenInRoot(folder, filepath.FromSlash(strings.ReplaceAll(path, `\`, "/")))
		if err != nil {
			return nil, fmt.Errorf("%w; it must be in or below the model file's folder, or be given with --table", err)
		}
		return file, nil
	}
	for _, table := range declared {
		if table.GetFile() != "" && !given[table.GetName()] {
			if err := q.loadTable(table.GetName(), table.GetFile(), inFolder); err != nil {
				return err
			}
		}
	}
	return nil
}

// loadTable sends one file, and keeps its rows for the calls that follow.
func (q *question) loadTable(name, path string, open func(string) (*os.File, error)) error {
	content, err := readFile(open, path, sheet.MaxBytes)
	if err != nil {
		return fmt.Errorf("table %s: %w", name, err)
	}
	kept, known := q.model.GetTables(), q.info
	q.model.Tables = map[string]*pb.Table{name: {Source: &pb.Table_File{File: content}, FileName: strings.ToValidUTF8(filepath.Base(path), "?")}}
	if err := q.validate(); err != nil {
		return err
	}
	for k, table := range q.info.GetTables() {
		if rows := table.GetRows(); rows != nil {
			q.model.Tables[name] = &pb.Table{Source: &pb.Table_Rows{Rows: rows}}
			known.Tables[k], table.Rows = table, nil
		}
	}
	for _, warning := range q.info.GetWarnings() {
		if !slices.Contains(known.GetWarnings(), warning) {
			known.Warnings = append(known.Warnings, warning)
		}
	}
	delete(kept, name)
	maps.Copy(q.model.GetTables(), kept)
	q.info = known
	return nil
}
