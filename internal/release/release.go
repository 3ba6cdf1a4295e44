// Package release owns the version number. It imports nothing.
package release

// Version is that of the server and of the command line.
const Version = "0.1.0"
