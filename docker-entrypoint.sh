#!/bin/sh
# CuPy and Matplotlib keep caches under HOME, in files that only their owner can read. A HOME that is writable,
# as under Apptainer, stays. Else each user gets a folder, in the first place that is writable. On a read-only
# root that may be only /dev/shm. Root and a home that is the mounted folder count as having none, so that the
# caches go to the volume and not among the user's files.
if [ ! -d "$HOME" ] || [ ! -w "$HOME" ] || [ "$HOME" = /root ] || [ "$HOME" = /work ]; then
  for home in "/cache/$(id -u)" "/tmp/gpusparse-$(id -u)" "/dev/shm/gpusparse-$(id -u)"; do
    if mkdir -p "$home" 2>/dev/null && [ -w "$home" ]; then
      export HOME="$home"
      break
    fi
  done
fi
exec gpusparse "$@"
