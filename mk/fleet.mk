# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
# An etcd for the fleet's tests, which skip without one.  Installing Debian's package
# would start a server on this machine, so it is only unpacked.

test-fabric: $(BUILD)/etcd

$(BUILD)/etcd:
	$(call say,GET,etcd)
	$(Q)mkdir -p $@.unpacked
	-$(Q)if command -v etcd >/dev/null; then ln -sf "$$(command -v etcd)" $@; else \
		cd $@.unpacked && \
		{ apt-get download -qq etcd-server || \
			{ apt-get update -qq && apt-get download -qq etcd-server; }; } && \
		dpkg-deb -x etcd-server_*.deb . && mv usr/bin/etcd ../etcd; fi
	$(Q)rm -rf $@.unpacked
