// Command openapi3 prints the gateway's OpenAPI 2 file as OpenAPI 3, with an example for each request
// and with the gateway's shape of error.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/getkin/kin-openapi/openapi2"
	"github.com/getkin/kin-openapi/openapi2conv"
	"github.com/getkin/kin-openapi/openapi3"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: openapi3 SWAGGER.json EXAMPLES.json")
	}
	if err := convert(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func read(path string, into any) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(content, into)
}

func convert(swaggerPath, examplesPath string) error {
	var swagger openapi2.T
	var examples map[string]any
	if err := errors.Join(read(swaggerPath, &swagger), read(examplesPath, &examples)); err != nil {
		return err
	}
	api, err := openapi2conv.ToV3(&swagger)
	if err != nil {
		return err
	}
	for path, item := range api.Paths.Map() {
		if item.Post == nil {
			continue
		}
		if examples[path] == nil {
			return fmt.Errorf("%s has no example for %s", examplesPath, path)
		}
		item.Post.RequestBody.Value.Content["application/json"].Example = examples[path]
	}
	describeErrors(api)
	if err := api.Validate(context.Background()); err != nil {
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(api)
}

func describeErrors(api *openapi3.T) {
	failure := api.Components.Schemas["rpcStatus"].Value
	reason := openapi3.NewStringSchema()
	reason.Description, reason.Example = "A stable name for the cause.", "INVALID_INPUT"
	failure.WithProperty("reason", reason)
	inner := openapi3.NewObjectSchema()
	inner.Description = "The error. The other fields repeat its own."
	for name, property := range failure.Properties {
		inner.WithPropertyRef(name, property)
	}
	failure.WithProperty("error", inner)
}
