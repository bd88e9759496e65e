# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
# An etcd for the fleet's tests, which skip without one.  Installing Debian's package
# would start a server on this machine, so it is only unpacked.

test-fabric: $(BUILD)/etcd

$(BUILD)/etcd:
	$(call say,GET,etcd)
	-$(Q)tools/unpack-program etcd-server $@
