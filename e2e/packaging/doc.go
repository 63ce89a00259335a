// Package packaging tests what is shipped: the container image, the release
// archives and the .deb. The tests need the interop build tag, root, podman,
// runc and dpkg, and install nothing outside temporary folders.
package packaging
