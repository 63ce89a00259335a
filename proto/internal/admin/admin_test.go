package admin_test

import (
	"testing"

	"slabd/proto/internal/prototest"
)

func TestTranscripts(t *testing.T) { prototest.RunTranscripts(t) }
