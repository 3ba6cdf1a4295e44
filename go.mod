module github.com/pestpulse/pestpulse

go 1.26.8

require (
	github.com/agnivade/levenshtein v1.2.2
	go.yaml.in/yaml/v4 v4.0.0
	golang.org/x/sync v0.25.0
	golang.org/x/sys v0.51.0
	golang.org/x/text v0.45.0
	gonum.org/v1/gonum v0.17.0
)

require golang.org/x/tools v0.53.0 // indirect
