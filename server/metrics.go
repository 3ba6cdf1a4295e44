package server

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc/codes"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/work"
)

type metrics struct {
	registry  *prometheus.Registry
	calls     *prometheus.CounterVec
	durations *prometheus.HistogramVec
	refused   prometheus.Counter
	malformed *prometheus.CounterVec
}

func newMetrics(pool *work.Pool) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	gauge := func(name, help string, value func() int) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	gauge("pestpulse_busy_workers", "Workers that are computing.", func() int { busy, _ := pool.Load(); return busy })
	gauge("pestpulse_active_calls", "Calls that are running or queued.", func() int { _, calls := pool.Load(); return calls })
	gauge("pestpulse_machine_code_bytes", "Size of the generated code that is mapped.", func() int { return int(kernel.MappedBytes()) })
	return &metrics{
		registry: registry,
		calls:    factory.NewCounterVec(prometheus.CounterOpts{Name: "pestpulse_calls_total", Help: "Finished calls."}, []string{"method", "code"}),
		durations: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "pestpulse_call_duration_seconds", Help: "Time from a call's arrival to its end.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 11),
		}, []string{"method"}),
		refused: factory.NewCounter(prometheus.CounterOpts{Name: "pestpulse_unauthenticated_total", Help: "Requests refused for want of a valid token."}),
		malformed: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "pestpulse_malformed_requests_total", Help: "HTTP requests that never became a call.",
		}, []string{"reason"}),
	}
}

func (m *metrics) record(method string, code codes.Code, elapsed time.Duration) {
	m.calls.WithLabelValues(method, code.String()).Inc()
	m.durations.WithLabelValues(method).Observe(elapsed.Seconds())
}
