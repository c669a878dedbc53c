#!/bin/busybox sh
# Process 1 of the guest that `npm run test:kernel` boots.
/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /tmp /share
mount -t proc none /proc
mount -t sysfs none /sys
mount -t devtmpfs none /dev
mount -t cgroup2 none /sys/fs/cgroup
exec </dev/null >/dev/console 2>&1
for module in /modules/*; do insmod "$module"; done
mount -t 9p -o trans=virtio,version=9p2000.L share /share

cd /libev
echo "Linux $(uname -r)"
PATH=/bin LIBEV_TEST_PLAIN=1 LIBEV_TEST_VERBOSE=1 node --expose-gc __test__/support/run-plain.mjs kernel/all.mjs
echo "The tests ended with $?"
poweroff -f
