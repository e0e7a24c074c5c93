#!/bin/sh
# Gives the FITTED numbers of case.toml. Add --end 2016-12-31 or --start 2017-01-01 to fit one
# year and test on the other. The prices play no part, and the inflow is daily, so days will do.
here=$(dirname "$0")
basinkit calibrate "$here" "$here/observed_generation_MWh.csv" --unit MWh --set time.step=day \
    --fit nodes.monte_lirio_intake.inflow.scale,1-nodes.el_alto_dam.inflow.scale=0.3:1 \
    --fit nodes.bajo_de_mina_dam.inflow.scale=0:0.5 \
    --fit nodes.baitun_dam.inflow.scale=0:1 \
    --fit nodes.bajo_frio_dam.inflow.scale=0:1 \
    --fit facilities.monte_lirio.max_flow.scale=0.5:1 \
    --fit facilities.el_alto.efficiency=0.6:0.93 \
    --fit facilities.bajo_de_mina.efficiency=0.6:0.93 \
    --fit facilities.la_potra.max_flow.scale,facilities.salsipuedes.max_flow.scale=0.5:1 \
    "$@"
