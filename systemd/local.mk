systemdsystemunit_DATA = systemd/gatewayd.service

sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = systemd/sysusers/gatewayd.conf

systemd/gatewayd.service: systemd/gatewayd.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && \
		sed -e 's|[@]bindir@|$(bindir)|' -e 's|[@]sysconfdir@|$(sysconfdir)|' \
		$(srcdir)/systemd/gatewayd.service.in >$@

CLEANFILES += systemd/gatewayd.service
EXTRA_DIST += systemd/gatewayd.service.in
