"""Writes the Grafana dashboards. It needs the "test" extra: python deploy/grafana/generate.py"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as parts
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

FOLDER = Path(__file__).parent / "dashboards"
INFLUXDB = kinds.DataSourceRef("influxdb", "standpipe-influxdb")
PROMETHEUS = kinds.DataSourceRef("prometheus", "standpipe-prometheus")
OF_SITE = '"site" =~ /^${site:regex}$/ AND $timeFilter'
OF_DAEMON = '{instance="$instance"}'


class InfluxQl:
    """The SDK has no builder for it."""

    def __init__(self, text: str, alias: str = "", shape: str = "time_series", ref: str = "A") -> None:
        self._query = {"refId": ref, "query": text, "rawQuery": True, "resultFormat": shape, "alias": alias}

    def build(self) -> UnknownDataquery:
        return UnknownDataquery(self._query)


def operation() -> dashboard.Dashboard:
    def measured(words: str) -> InfluxQl:
        where = f'"quantity" =~ /\\.({words})$/ AND {OF_SITE}'
        text = f'SELECT mean("value") FROM "reading" WHERE {where} GROUP BY time($__interval), "quantity" fill(none)'
        return InfluxQl(text, "$tag_quantity")

    def planned(words: str) -> InfluxQl:
        text = f'SELECT "value" FROM "planned" WHERE "quantity" =~ /\\.({words})$/ AND {OF_SITE}'
        return InfluxQl(f'{text} GROUP BY "model", "quantity"', "$tag_quantity by $tag_model", ref="Plan")

    def of_plans(field: str) -> InfluxQl:
        return InfluxQl(f'SELECT "{field}" FROM "plan" WHERE {OF_SITE} GROUP BY "model"', "$tag_model")

    def log(title: str, columns: str, measurement: str) -> table.Panel:
        text = f'SELECT {columns} FROM "{measurement}" WHERE {OF_SITE} ORDER BY time DESC LIMIT 200'
        return table.Panel().title(title).datasource(INFLUXDB).with_target(InfluxQl(text, shape="table")).span(12)

    written = f'SELECT "value" FROM "setpoint" WHERE "quantity" !~ /\\.enable$/ AND {OF_SITE} GROUP BY "quantity"'
    dashed = [parts.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})]
    panels = [
        _chart("Storage", INFLUXDB, measured("volume"), planned("volume"))
        .description("In the site's unit. Each dashed step is the volume that is planned for its end.")
        .override_by_query("Plan", dashed)
        .span(24),
        _chart("Flows", INFLUXDB, measured("flow")).span(12),
        _chart("Planned flows", INFLUXDB, planned("flow")).span(12),
        _chart("Setpoints written", INFLUXDB, InfluxQl(written, "$tag_quantity")),
        _chart("Cost of each plan, over its horizon", INFLUXDB, of_plans("cost")),
        _chart("Limits that each plan breaches", INFLUXDB, of_plans("breaches")).decimals(0),
        log("Alarms raised and cleared", '"name", "active", "message"', "alarm"),
        log("Who was in control", '"mode", "source", "assets"', "control"),
    ]
    sites = _variable("site", INFLUXDB, 'SHOW TAG VALUES FROM "reading" WITH KEY = "site"')
    return _board("operation", sites, panels).time("now-24h", "now+24h").refresh("1m")


def health() -> dashboard.Dashboard:
    def query(text: str, legend: str = "") -> prometheus.Dataquery:
        return prometheus.Dataquery().ref_id("A").expr(text.replace("{}", OF_DAEMON)).legend_format(legend)

    def tile(title: str, text: str, legend: str = "", red_from: float | None = None) -> stat.Panel:
        steps = [parts.Threshold(None, "text"), *([parts.Threshold(red_from, "red")] if red_from else [])]
        panel = stat.Panel().title(title).datasource(PROMETHEUS).with_target(query(text, legend).instant())
        panel.thresholds(dashboard.ThresholdsConfig().mode(parts.ThresholdsMode.ABSOLUTE).steps(steps))
        panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])).graph_mode(kinds.BigValueGraphMode.NONE)
        return (
            panel.text_mode(kinds.BigValueTextMode.NAME if legend else kinds.BigValueTextMode.VALUE).span(4).height(4)
        )

    def chart(title: str, text: str, legend: str) -> timeseries.Panel:
        return _chart(title, PROMETHEUS, query(text, legend).range())

    words = {"0": parts.ValueMappingResult("answers"), "1": parts.ValueMappingResult("NO ANSWER")}
    listed = query("max by (name, priority, state) (standpipe_alarm_panel{})").instant().format(PromQueryFormat.TABLE)
    only_labels = parts.DataTransformerConfig("organize", options={"excludeByName": {"Time": True, "Value": True}})
    panels = [
        tile("Daemon", "1 - up{}", red_from=1).mappings([parts.ValueMap(words)]),
        tile("Mode", "standpipe_mode{} == 1", "{{mode}}"),
        tile("Setpoints from", "standpipe_source{} == 1", "{{source}}"),
        tile("Heartbeat age", "standpipe_heartbeat_age_seconds{}", red_from=120).unit("s").no_value("none sent"),
        tile("Alarms of high priority", 'standpipe_alarm_causes{instance="$instance", priority="high"}', red_from=1),
        tile("Failed cycles in 24 h", "round(increase(standpipe_failed_cycles_total{}[24h]))", red_from=1),
        table.Panel().title("Alarms").datasource(PROMETHEUS).with_target(listed).with_transformation(only_labels)
        .no_value("No alarm is listed")
        .span(12),
        chart("Alarms that are not shelved", "standpipe_alarm_causes{}", "{{priority}}").decimals(0).span(12),
        chart("Age of each plan", "standpipe_plan_age_seconds{}", "{{model}}").unit("s").span(6),
        chart("Time to solve", "standpipe_solve_seconds{}", "latest plan").unit("s").span(6),
        chart("Waiting for InfluxDB", "standpipe_outbox_events{}", "events").decimals(0).span(6),
        chart("Memory, without the solvers", "process_resident_memory_bytes{}", "daemon").unit("bytes").span(6),
    ]  # fmt: skip
    daemons = _variable("instance", PROMETHEUS, 'label_values(up{job="standpipe"}, instance)')
    return _board("health", daemons, panels).time("now-24h", "now").refresh("30s")


def _chart(title: str, source: kinds.DataSourceRef, *queries: Any) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    panel = timeseries.Panel().title(title).datasource(source).targets(list(queries)).legend(legend)
    return panel.line_interpolation(kinds.LineInterpolation.STEP_AFTER).axis_soft_min(0).span(8)


def _variable(name: str, source: kinds.DataSourceRef, query: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(name).label(name.title()).datasource(source).query(query)
    return variable.refresh(parts.VariableRefresh.ON_DASHBOARD_LOAD)


def _board(name: str, variable: dashboard.QueryVariable, panels: list[Any]) -> dashboard.Dashboard:
    board = dashboard.Dashboard(f"Standpipe: {name}").uid(f"standpipe-{name}").tags(["standpipe"]).readonly()
    board.link(dashboard.DashboardLink("Standpipe").type(parts.DashboardLinkType.DASHBOARDS).tags(["standpipe"]))
    for number, panel in enumerate(panels, 1):
        board.with_panel(panel.id(number))
    return board.with_variable(variable).tooltip(parts.DashboardCursorSync.CROSSHAIR)


def files() -> dict[Path, str]:
    return {
        FOLDER / f"{make.__name__}.json": json.dumps(make().build(), cls=JSONEncoder, indent=1) + "\n"
        for make in (operation, health)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
