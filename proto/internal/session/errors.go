package session

import "slabd/engine"

// Replies of the text protocols that several commands share.
const (
	CRLF          = "\r\n"
	ReplyOK       = "OK\r\n"
	ReplyEnd      = "END\r\n"
	ReplyNotFound = "NOT_FOUND\r\n"

	ErrUnknown    = "ERROR\r\n"
	ErrFormat     = "CLIENT_ERROR bad command line format\r\n"
	ErrExptime    = "CLIENT_ERROR invalid exptime argument\r\n"
	ErrChunk      = "CLIENT_ERROR bad data chunk\r\n"
	ErrNotNumeric = "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"
	errTooLarge   = "SERVER_ERROR object too large for cache\r\n"
	errStoreOOM   = "SERVER_ERROR out of memory storing object\r\n"
	ErrOOM        = "SERVER_ERROR out of memory\r\n"
)

// StoreError is the text protocols' line for a store that failed.
func StoreError(status engine.Status) string {
	switch status {
	case engine.TooLarge:
		return errTooLarge
	case badChunk:
		return ErrChunk
	}
	return errStoreOOM
}
