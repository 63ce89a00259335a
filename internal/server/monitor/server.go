// Package monitor serves /healthz and Prometheus's /metrics over HTTP.
//
// It keeps no counters. A scrape asks a Source for what the stats commands
// would answer and renames it, so the two cannot disagree.
package monitor

import (
	"errors"
	"io"
	stdlog "log"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// Source calls emit for each line that "stats <group>" answers, where the group
// "" is plain stats. It is called from several goroutines at once.
type Source func(group string, emit func(name, value string))

const (
	maxConnections = 64
	maxScrapes     = 4 // each holds up to a megabyte until its client has read it
	maxHeaderBytes = 8 << 10

	readTimeout  = 5 * time.Second
	writeTimeout = 10 * time.Second
	idleTimeout  = 2 * time.Minute // above the usual scrape intervals
)

// Server is a running HTTP endpoint.
type Server struct {
	http    http.Server
	source  Source
	scrapes chan struct{}
	done    chan struct{}

	mu    sync.Mutex
	conns []net.Conn // the one that has been quiet longest comes first
}

// Serve answers on listener, in the background, until Close. /healthz reports
// health all that time, so call it once the cache is ready for clients.
func Serve(listener net.Listener, source Source, log zerolog.Logger) *Server {
	s := &Server{source: source, scrapes: make(chan struct{}, maxScrapes), done: make(chan struct{})}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", s.metrics)
	mux.HandleFunc("GET /healthz", plainText("ok\n"))
	mux.HandleFunc("GET /{$}", plainText("slabd serves /metrics and /healthz here.\n"))
	s.http = http.Server{
		Handler:           mux,
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ConnState:         s.track,
		ErrorLog:          stdlog.New(warnings{log}, "", 0),
	}
	go func() {
		defer close(s.done)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error().Err(err).Msg("the HTTP endpoint has stopped")
		}
	}()
	return s
}

// Close closes the listener and every connection, and waits until the Source
// is no longer in use. Call it once.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	for range maxScrapes {
		s.scrapes <- struct{}{}
	}
	return err
}

// track bounds the connections. It drops the quietest and not the newest, so
// that idle clients cannot lock a liveness probe out and get the server killed.
func (s *Server) track(conn net.Conn, state http.ConnState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := slices.Index(s.conns, conn)
	if at >= 0 {
		s.conns = slices.Delete(s.conns, at, at+1)
	}
	if state == http.StateNew || at >= 0 && state != http.StateClosed {
		s.conns = append(s.conns, conn)
	}
	if len(s.conns) > maxConnections {
		_ = s.conns[0].Close()
		s.conns = slices.Delete(s.conns, 0, 1)
	}
}

func (s *Server) metrics(w http.ResponseWriter, r *http.Request) {
	select {
	case s.scrapes <- struct{}{}:
		defer func() { <-s.scrapes }()
	default:
		http.Error(w, "too many scrapes at once", http.StatusServiceUnavailable)
		return
	}
	if r.Context().Err() == nil {
		w.Header().Set("Content-Type", contentType)
		_ = scrape(s.source).write(w) // a client that has gone needs no answer
	}
}

func plainText(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(w, body)
	}
}

// warnings turns net/http's log lines into zerolog's.
type warnings struct{ log zerolog.Logger }

func (w warnings) Write(line []byte) (int, error) {
	w.log.Warn().Str("detail", strings.TrimSpace(string(line))).Msg("HTTP endpoint")
	return len(line), nil
}
