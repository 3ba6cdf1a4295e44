package model

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
)

//go:embed presets/*.yaml
var presets embed.FS

// PresetNames lists the models that ship with PestPulse.
func PresetNames() []string {
	files, _ := presets.ReadDir("presets") // embedded, so it cannot fail
	return names(files, func(f fs.DirEntry) string { return strings.TrimSuffix(f.Name(), ".yaml") })
}

// PresetFile returns a preset's model file.
func PresetFile(name string) ([]byte, error) {
	file, err := presets.ReadFile("presets/" + name + ".yaml")
	if err != nil {
		return nil, Invalid("%s", expr.Unknown("preset", name, PresetNames()))
	}
	return file, nil
}
