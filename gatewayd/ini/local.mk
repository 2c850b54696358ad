noinst_LIBRARIES += libini.a
libini_a_SOURCES = \
	gatewayd/ini/allowance.c gatewayd/ini/allowance.h \
	gatewayd/ini/document.c gatewayd/ini/document.h \
	gatewayd/ini/file.c gatewayd/ini/file.h \
	gatewayd/ini/ini.c gatewayd/ini/ini.h \
	gatewayd/ini/json_text.c gatewayd/ini/json_text.h \
	gatewayd/ini/keys.c gatewayd/ini/keys.h \
	gatewayd/ini/mistakes.c gatewayd/ini/mistakes.h \
	gatewayd/ini/pool.c gatewayd/ini/pool.h \
	gatewayd/ini/secret.c gatewayd/ini/secret.h \
	gatewayd/ini/text.c gatewayd/ini/text.h \
	gatewayd/ini/value.c gatewayd/ini/value.h
