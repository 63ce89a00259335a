package daemon

import systemd "github.com/coreos/go-systemd/v22/daemon"

// Ready tells systemd, and the parent under -d, that the server is serving.
// Call it again when a reload has ended.
func Ready() {
	notify(systemd.SdNotifyReady)
	releaseParent()
}

// Reloading tells systemd that a reload has begun.
func Reloading() {
	notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
}

// Stopping tells systemd that the server is shutting down.
func Stopping() { notify(systemd.SdNotifyStopping) }

// notify drops an error: systemd reports a missed message itself, as a timeout.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }
