// Package proto turns the bytes of memcached's text, meta and binary protocols
// into engine calls, and their results into bytes. It knows no socket.
//
// A Service is shared by all. A Session is one connection's state, a few dozen
// bytes while it is idle. A Lane is the buffers and the engine.Worker that one
// goroutine serves sessions with.
//
// Session.Serve never blocks, and gives the same replies wherever its input is
// cut. It goes round three steps:
//
//	parse up to a batch of requests -> prefetch their items -> run them in order
//
// Parsing changes nothing in the session, so when the reply is full or the turn's
// work is done, the rest of a batch is simply parsed again by the next call. Work
// that outlasts a call, such as a large value on its way in or out or a dump,
// becomes the session's task, which is resumed before anything more is parsed.
//
// This package is only the API. Under internal, each package uses those below it:
//
//	text               binary     the protocols' parsers and replies
//	meta   admin                  meta commands; statistics, settings, dumps and watch
//	session                       state, batch, reply, uploads and downloads
//	words  watch  prefix          line syntax; watchers' queues; stats detail
//	uploads                       the share of memory that unfinished values wait for
package proto
