// Package daemon is slabd's side of running as a Unix service.
//
// A start calls, in this order: [NewLogger]; [Detach], for -d;
// [RaiseDescriptorLimit]; then, once the sockets are bound, [WritePortFile],
// [WritePIDFile], [DropPrivileges], [EnableCoreDumps] and [Ready].
package daemon
