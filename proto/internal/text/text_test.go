package text_test

import (
	"testing"

	"slabd/proto/internal/prototest"
)

func TestTranscripts(t *testing.T) { prototest.RunTranscripts(t) }

func FuzzText(f *testing.F) { prototest.Fuzz(f) }
