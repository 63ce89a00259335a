package session

import "bytes"

// Swallow has the next n bytes of input thrown away.
func (l *Lane) Swallow(n int) {
	if n > 0 {
		l.Session.Task = &skipBytes{n}
	}
}

type skipBytes struct{ left int }

func (s *skipBytes) Resume(l *Lane, in []byte) int {
	n := min(s.left, len(in))
	if s.left -= n; s.left == 0 {
		l.EndTask()
	} else {
		l.Stop(Body)
	}
	return n
}

func (*skipBytes) Close() {}

// skipLine is the task of throwing away the rest of a line.
type skipLine struct{}

func (skipLine) Resume(l *Lane, in []byte) int {
	if n := bytes.IndexByte(in, '\n'); n >= 0 {
		l.EndTask()
		return n + 1
	}
	l.Stop(Command)
	return len(in)
}

func (skipLine) Close() {}

// SkipLine has the rest of the line thrown away.
func (l *Lane) SkipLine() { l.Session.Task = skipLine{} }
