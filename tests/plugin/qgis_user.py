"""Run by the system's Python: install the plugin, use it, and print what happened as JSON.

The arguments are the zip, the synthetic town's folder, and a folder to work in.
"""

import json
import os
import sys
from pathlib import Path
from unittest.mock import MagicMock

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop, QVariant

ARCHIVE, TOWN, WORK = map(Path, sys.argv[1:4])
QUICK = "solver.workers = 1\n# a comment\nsolver.alternatives = 2\nsolver.bound = false"
SMALL = "zones.area_km2 = 3\nmodel.uncertainty = deterministic"


class Log(QgsProcessingFeedback):
    """Keeps what an algorithm says, and presses Cancel once progress passes `cancel_at`."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.errors, self.steps = [], [], []
        self.pushInfo = self.pushConsoleInfo = self.pushWarning = self.lines.append
        self.cancel_at = cancel_at
        self.progressChanged.connect(self.advanced)

    def advanced(self, percent):
        if self.cancel_at and self.steps[-1:] and self.steps[-1].startswith(self.cancel_at):
            self.cancel()

    def setProgressText(self, text):
        self.steps.append(text)

    def reportError(self, error, fatalError=False):
        self.errors.append(error)


def install():
    """Install the zip with QGIS's own installer, which needs only a stand-in for the window."""
    shared = Path(QgsApplication.pkgDataPath()) / "python"
    sys.path += [str(shared), str(shared / "plugins")]
    from processing.core.Processing import Processing

    Processing.initialize()
    qgis.utils.iface = MagicMock()
    # The folder's name went into capitals between QGIS 3.22 and 3.44.
    qgis.utils.home_plugin_path = qgis.utils.HOME_PLUGIN_PATH = home = str(WORK / "plugins")
    qgis.utils.plugin_paths = [home]
    sys.path.insert(0, home)
    import pyplugin_installer

    # In 3.44 only the window registers the installer's settings. All are off, so it stays offline.
    tree = MagicMock()
    tree.node().childSetting().value.return_value = False
    for module in (pyplugin_installer.installer, pyplugin_installer.installer_data):
        module.QgsSettingsTree = tree
    pyplugin_installer.instance().installFromZipFile(str(ARCHIVE))


def run(name, out, cancel_at=None, **parameters):
    """Run an algorithm in the background, as its dialog does, and describe the project after it."""
    context, log, loop = QgsProcessingContext(), Log(cancel_at), QEventLoop()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"ulsgeo:{name}")
    groups = len(project.layerTreeRoot().findGroups())
    task = QgsProcessingAlgRunnerTask(
        algorithm, {"OUTPUT": str(WORK / out), **parameters}, context, log
    )
    results = {}
    if not task.isCanceled():
        task.executed.connect(lambda ok, outputs: (results.update(outputs), loop.quit()))
        QgsApplication.taskManager().addTask(task)
        loop.exec()
    facts = {"log": log.lines, "errors": log.errors, "steps": log.steps, "results": results}
    if len(project.layerTreeRoot().findGroups()) > groups:
        group = project.layerTreeRoot().children()[0]
        facts["group"] = group.name()
        facts["layers"] = {node.name(): described(node) for node in group.findLayers()}
    facts["visible"] = [group.isVisible() for group in project.layerTreeRoot().findGroups()]
    return facts


def described(node):
    layer = node.layer()
    return {
        "valid": layer.isValid(),
        "visible": node.isVisible(),
        "labelled": layer.labelsEnabled(),
        "legend": [item.label() for item in layer.renderer().legendSymbolItems()]
        if layer.renderer()
        else [],
    }


def newest(name):
    nodes = project.layerTreeRoot().children()[0].findLayers()
    return next(node.layer() for node in nodes if node.name() == name)


def add_point(layer, x_km, y_km, **values):
    feature = QgsFeature(layer.fields())
    feature.setGeometry(
        QgsGeometry.fromWkt(f"POINT({500_000 + 1000 * x_km} {5_000_000 + 1000 * y_km})")
    )
    for field, value in values.items():
        feature[field] = value
    layer.startEditing()
    assert layer.addFeature(feature)


def city():
    """Return a raster, parks in memory of which one is unsaved, and a selection of depots."""
    people = project.addMapLayer(QgsRasterLayer(str(TOWN / "people.tif"), "People"))
    parks = QgsVectorLayer(
        "Point?crs=EPSG:32632&field=fid:int&field=name:string", "My parks", "memory"
    )
    add_point(project.addMapLayer(parks), -1, 3, fid=1, name="Saved 顺义")
    parks.commitChanges()
    add_point(parks, 13, 2, fid=1, name="Unsaved")
    depots = project.addMapLayer(QgsVectorLayer(str(TOWN / "depots.gpkg"), "Depots", "ogr"))
    depots.selectByExpression("id != 'D'")
    return {
        "POPULATION_RASTER": people.id(),
        "PARKS": parks.id(),
        "HUB_CANDIDATES": QgsProcessingFeatureSourceDefinition(depots.id(), True),
    }


def with_carriers_and_a_ban(layers):
    """Return the city's people, with carriers' parks and a ban that are drawn in memory."""
    fields = "field=firm:string&field=part:double"
    parks = QgsVectorLayer(f"Point?crs=EPSG:32632&{fields}", "Carriers", "memory")
    add_point(project.addMapLayer(parks), -9, 3, firm="Red", part=3)
    add_point(parks, 21, 2, firm="Blue", part=1)
    ban = project.addMapLayer(QgsVectorLayer("Polygon?crs=EPSG:32632", "Ban", "memory"))
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(505e3, 5_001e3, 507e3, 5_005e3)))
    ban.dataProvider().addFeature(feature)
    return {
        "POPULATION_RASTER": layers["POPULATION_RASTER"],
        "PARKS": parks.id(),
        "CARRIER_FIELD": "firm",
        "SHARE_FIELD": "part",
        "LORRY_BAN": ban.id(),
        "LORRY_CHARGE": ban.id(),
        "CHARGE_FACTOR": 3,
    }


def use():
    from processing.core.ProcessingConfig import ProcessingConfig

    provider = QgsApplication.processingRegistry().providerById("ulsgeo")
    story = {"algorithms": sorted(each.name() for each in provider.algorithms())}
    layers = city()
    given = {"NAME": "Tôwn", "HUB_COST": 2e7, "TIME_LIMIT": 900, "SETTINGS": f"{QUICK}\n{SMALL}"}
    story["check"] = run(
        "check",
        "checked",
        **layers,
        FIGURES=1,
        EXPECTED_PEOPLE=2e5,
        PARCELS_PER_PERSON=0.2,
        SETTINGS=SMALL,
    )
    story["plan"] = run("plan", "mon étude", "Searching", **layers, **given)

    hubs, tunnels = newest("Hubs"), newest("Tunnels")
    hubs.setSubsetString("id != '007'")
    hubs.startEditing()
    moved = next(hubs.getFeatures("id = 'C'"))
    hubs.changeGeometry(moved.id(), QgsGeometry.fromWkt("POINT(506020 5001520)"))
    hubs.addAttribute(QgsField("remark", QVariant.String))
    hubs.changeAttributeValue(moved.id(), hubs.fields().indexOf("keep"), 1)
    add_point(hubs, 8, 5, fid=moved.id(), remark="pasted")
    tunnels.startEditing()
    tunnels.deleteFeature(next(tunnels.getFeatures("kind = 'access'")).id())
    story["evaluate"] = run("evaluate", "mon étude", LAYOUT=newest("Parks").id())
    story["still unsaved"] = hubs.isModified()

    story["solve"] = run(
        "solve", "better", LAYOUT=newest("Hubs").id(), KEEP=[0], TIME_LIMIT=0.5, SETTINGS=QUICK
    )
    story["stages"] = run("stages", "stages", LAYOUT=newest("Hubs").id(), COUNT=2, TIME_LIMIT=1)

    story["lorries"] = run(
        "plan",
        "lorries",
        **with_carriers_and_a_ban(layers),
        LORRIES=0,
        ROAD_RATE=100,
        TUNNEL_COST_PER_KM=1e10,
        HUB_COST=1e10,
        DEPOT_COST=1e6,
        SETTINGS=f"{QUICK}\n{SMALL}\nsolver.effort = 0.1\nsolver.alternatives = 5",
    )
    story["pick"] = run("pick", "miss", LAYOUT=newest("Depots").id())

    story["not a layout"] = run("evaluate", "bad", LAYOUT=layers["PARKS"])
    story["bad input"] = run("plan", "bad", POPULATION=layers["PARKS"], POPULATION_FIELD="name")
    ProcessingConfig.setSettingValue("ULSGEO_PYTHON", sys.executable)
    story["wrong python"] = run("plan", "bad", **layers)
    qgis.utils.unloadPlugin("ulsgeo_qgis")
    story["unloaded"] = QgsApplication.processingRegistry().providerById("ulsgeo") is None
    return story


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    project = QgsProject.instance()
    install()
    # As on Windows. Any of these would break a ulsgeo that inherited it.
    for variable in ("PYTHONHOME", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "MPLBACKEND"):
        os.environ[variable] = str(WORK / "plugins")
    os.environ["PYTHONPATH"] = "/usr/lib/python3/dist-packages"
    print(json.dumps(use()), flush=True)
    os._exit(0)  # QGIS is slow to tidy up, and prone to crash in it.
