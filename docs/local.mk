manual = \
	docs/architecture.md \
	docs/backups.md \
	docs/commissioning.md \
	docs/configuration.md \
	docs/devices.md \
	docs/events.md \
	docs/fail-safe.md \
	docs/image.md \
	docs/install.md \
	docs/lines.md \
	docs/monitoring.md \
	docs/mqtt.md \
	docs/page.md \
	docs/performance.md \
	docs/profiles.md \
	docs/security.md \
	docs/status-page.png \
	docs/terms.md \
	docs/testing.md \
	docs/translation.md \
	docs/views.md \
	docs/drives/a1000.md \
	docs/drives/acs550.md \
	docs/drives/agile.md \
	docs/drives/atv12.md \
	docs/drives/fc51.md \
	docs/drives/gd20.md \
	docs/drives/ic7.md \
	docs/drives/ms300.md \
	docs/drives/optidrive-e3.md \
	docs/drives/sdm630.md \
	docs/drives/v20.md \
	docs/drives/vacon100.md \
	docs/drives/vonsch.md \
	docs/drives/wj200.md \
	docs/man/gatewayctl.1.md \
	docs/man/gatewayd.8.md \
	docs/man/gatewaymqtt.8.md \
	docs/man/gatewaysim.1.md
nobase_dist_doc_DATA = README.md CHANGELOG.md $(manual)
EXTRA_DIST += docs/to-man

if MAN_PAGES
man_MANS = man/gatewayctl.1 man/gatewayd.8 man/gatewayd.conf.5 man/gatewaymqtt.8 man/gatewaysim.1
CLEANFILES += $(man_MANS)
TO_MAN = $(AM_V_GEN)$(MKDIR_P) man && $(srcdir)/docs/to-man $(@F) $(VERSION)

$(man_MANS): docs/to-man

man/gatewayctl.1: docs/man/gatewayctl.1.md
	$(TO_MAN) <$(srcdir)/docs/$@.md >$@
man/gatewayd.8: docs/man/gatewayd.8.md
	$(TO_MAN) <$(srcdir)/docs/$@.md >$@
man/gatewaymqtt.8: docs/man/gatewaymqtt.8.md
	$(TO_MAN) <$(srcdir)/docs/$@.md >$@
man/gatewaysim.1: docs/man/gatewaysim.1.md
	$(TO_MAN) <$(srcdir)/docs/$@.md >$@
man/gatewayd.conf.5: docs/configuration.md
	$(TO_MAN) "the configuration of gatewayd" <$(srcdir)/docs/configuration.md >$@
endif
