noinst_LIBRARIES += libconfig.a
libconfig_a_SOURCES = \
	gatewayd/config/config.h \
	gatewayd/config/ini.c gatewayd/config/ini.h \
	gatewayd/config/mistakes.c gatewayd/config/mistakes.h \
	gatewayd/config/profile.h \
	gatewayd/config/text.c gatewayd/config/text.h \
	gatewayd/config/value.c gatewayd/config/value.h
