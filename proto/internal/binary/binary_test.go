package binary_test

import (
	"testing"

	"slabd/proto/internal/prototest"
)

func TestTranscripts(t *testing.T) { prototest.RunTranscripts(t) }

func FuzzBinary(f *testing.F) { prototest.Fuzz(f) }
