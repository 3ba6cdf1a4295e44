package taylor

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// BenchmarkCompile also counts the machine code of one step of eight lanes, which holds under emulation as times do not.
func BenchmarkCompile(b *testing.B) {
	for _, path := range []string{"../model/presets/sigmoid-kill.yaml", "../../benchmarks/stage-structured.yaml"} {
		b.Run(kernel.Backend()+"/"+filepath.Base(path), func(b *testing.B) {
			text, err := os.ReadFile(path)
			if err != nil {
				b.Fatal(err)
			}
			m, err := model.Parse(text)
			var s *Stepper
			for err == nil && b.Loop() {
				s, err = Compile(system.New(m), Order(1e-9), false, func() error { return nil })
			}
			if err != nil {
				b.Fatal(err)
			}
			expand, advance := s.expand.Cost(), s.advance.Cost()
			b.ReportMetric(float64(expand.Instructions+advance.Instructions), "instructions/step")
			b.ReportMetric(float64(expand.Loads+advance.Loads), "loads/step")
			b.ReportMetric(float64(expand.Stores+advance.Stores), "stores/step")
		})
	}
}
