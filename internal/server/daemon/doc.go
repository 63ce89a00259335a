// Package daemon is slabd's side of running as a Unix service.
//
// A start calls, in this order: [NewLogger]; [Detach], for -d; [FindAccount];
// then, once the sockets are bound, [RaiseDescriptorLimit], [WritePIDFile],
// [WritePortFile], [Account.Become], [EnableCoreDumps] and [Ready].
package daemon
