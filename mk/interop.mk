# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
# Prometheus's linter, for the test of the metrics, which skips without it.

test-fabric: $(BUILD)/promtool

$(BUILD)/promtool:
	$(call say,GET,promtool)
	-$(Q)tools/unpack-program prometheus $@
