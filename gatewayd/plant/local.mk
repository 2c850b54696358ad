noinst_LIBRARIES += libplant.a
libplant_a_SOURCES = \
	gatewayd/plant/client_states.c gatewayd/plant/client_states.h \
	gatewayd/plant/duties.c gatewayd/plant/duties.h \
	gatewayd/plant/held_values.c gatewayd/plant/held_values.h \
	gatewayd/plant/kept_stops.c gatewayd/plant/kept_stops.h \
	gatewayd/plant/lines.c gatewayd/plant/lines.h \
	gatewayd/plant/plant.c gatewayd/plant/plant.h \
	gatewayd/plant/records.c gatewayd/plant/records.h
