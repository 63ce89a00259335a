// Package session is what the three protocols share: a connection's state, the
// batch of parsed requests, the reply, and the tasks that outlast a call of Serve.
//
// A protocol is a Dialect. Its parser adds Requests to the Lane, each with the
// function that runs it. That function calls the engine, through the Lane where
// watchers should hear of it, and writes the reply.
package session
