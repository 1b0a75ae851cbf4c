//go:build e2e

package main

import (
	"context"
	"encoding/json"
	"log"
	"net/http"
	"os"
	"strconv"
	"sync"

	"github.com/ramjet-dev/ramjet/test/e2e/report"
)

// askAsNeighbours asks the agent with the URI of each other pod that the test lists.
func askAsNeighbours(name string) {
	response := call(http.MethodGet, "/neighbours", nil)
	defer response.Body.Close()
	var neighbours []report.Neighbour
	if err := json.NewDecoder(response.Body).Decode(&neighbours); err != nil {
		log.Print(err)
	}
	var asking sync.WaitGroup
	for _, neighbour := range neighbours {
		if neighbour.URI != os.Getenv("ALIBABA_CLOUD_CREDENTIALS_URI") {
			asking.Go(func() { send(name, askAs(neighbour)) })
		}
	}
	asking.Wait()
}

// askAs reports the reply's status, and its key if it has one.
func askAs(neighbour report.Neighbour) report.Report {
	request, err := http.NewRequestWithContext(context.Background(), http.MethodGet, neighbour.URI, nil)
	if err != nil {
		return failure(err)
	}
	request.Header.Set("X-Forwarded-For", neighbour.Address)
	request.Header.Set("X-Real-IP", neighbour.Address)
	request.Header.Set("Forwarded", "for="+neighbour.Address)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return failure(err)
	}
	defer response.Body.Close()
	result := report.Report{Detail: strconv.Itoa(response.StatusCode)}
	if err := json.NewDecoder(response.Body).Decode(&result); err != nil {
		return failure(err)
	}
	return result
}
