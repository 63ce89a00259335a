// Package packaging tests what is shipped: the container images, the chart, the release
// archives and the .deb. The tests need the interop build tag, root, and the
// packages that .ci/run installs. They install nothing outside temporary folders.
package packaging
