package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
)

// readTokens never quotes the file, whose lines are secrets.
func readTokens(path string) ([]string, error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var tokens []string
	for number, line := range strings.Split(strings.TrimPrefix(string(file), "\ufeff"), "\n") {
		line = strings.TrimSpace(line)
		if strings.ContainsFunc(line, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, fmt.Errorf("%s, line %d: a token is printable ASCII without spaces; save the file as UTF-8", path, number+1)
		}
		if line != "" {
			tokens = append(tokens, line)
		}
	}
	if tokens == nil {
		return nil, fmt.Errorf("%s holds no token", path)
	}
	return tokens, nil
}

// loadTLS reads an identity and a set of authorities, either of which may be left out.
func loadTLS(cert, key, authorities string) (*tls.Config, *x509.CertPool, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if (cert == "") != (key == "") {
		return nil, nil, errors.New("--tls-cert and --tls-key go together")
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return nil, nil, fmt.Errorf("%s and %s: %w", cert, key, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if authorities == "" {
		return config, nil, nil
	}
	pem, err := os.ReadFile(authorities)
	pool := x509.NewCertPool()
	if err == nil && !pool.AppendCertsFromPEM(pem) {
		err = fmt.Errorf("%s holds no PEM certificate", authorities)
	}
	return config, pool, err
}

func serverTLS(cert, key, clientCA string) (*tls.Config, error) {
	if cert == "" && key == "" {
		return nil, errors.New("--tls-client-ca needs --tls-cert and --tls-key")
	}
	config, clients, err := loadTLS(cert, key, clientCA)
	if err == nil && clients != nil {
		config.ClientCAs, config.ClientAuth = clients, tls.RequireAndVerifyClientCert
	}
	return config, err
}
