"""Run by the system's Python: open a project in QGIS, describe it, and make a planner's edits."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import QSize


def describe(project):
    layers = {}
    for layer in project.mapLayers().values():
        renderer, context, drawn, classes = layer.renderer(), QgsRenderContext(), 0, []
        if renderer:
            renderer.startRender(context, layer.fields())
            wanted = renderer.filter(layer.fields())
            for feature in layer.getFeatures(wanted) if wanted else layer.getFeatures():
                context.expressionContext().setFeature(feature)
                drawn += renderer.willRenderFeature(feature, context)
                classes += renderer.legendKeysForFeature(feature, context)
            renderer.stopRender(context)
        names = (
            [feature["name"] or "" for feature in layer.getFeatures()]
            if layer.name() in ("Hubs", "Parks")
            else []
        )
        facts = {
            "labelled": layer.labelsEnabled(),
            "aliases": layer.attributeAliases(),
            "names": names,
            "sizes": layer.editorWidgetSetup(layer.fields().indexOf("size")).config(),
            "tiers": layer.editorWidgetSetup(layer.fields().indexOf("tier")).config(),
            "read_only": layer.readOnly(),
            "rights": layer.metadata().rights(),
            "legend": [item.label() for item in renderer.legendSymbolItems()] if renderer else [],
            "classes": sorted(classes),
        }
        layers[layer.name()] = facts | {"undrawn": layer.featureCount() - drawn if renderer else 0}
    groups = [group.name() for group in project.layerTreeRoot().findGroups()]
    return {"title": project.title(), "groups": groups, "layers": layers, "labels": labels(project)}


def labels(project):
    """Draw the project, and return the font weight of each label that it shows."""
    settings, root = QgsMapSettings(), project.layerTreeRoot()
    settings.setLayers(root.checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1200, 800))
    settings.setExtent(settings.fullExtent().buffered(3000))
    variables = QgsExpressionContext()
    variables.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(variables)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    return {each.labelText: each.labelFont.weight() for each in results.allLabels()}


def edit(project, steps):
    for name, where, change in steps:
        (layer,) = project.mapLayersByName(name)
        layer.startEditing()
        feature = next(layer.getFeatures(where)) if where else QgsFeature(layer.fields())
        for field, value in (change or {}).items():
            if field == "wkt":
                feature.setGeometry(QgsGeometry.fromWkt(value))
            else:
                feature[field] = value
        if change is None:
            layer.deleteFeature(feature.id())
        else:
            (layer.updateFeature if where else layer.addFeature)(feature)
        assert layer.commitChanges(), layer.commitErrors()


application = QgsApplication([], False)
application.initQgis()
opened = QgsProject.instance()
assert opened.read(sys.argv[1])
print(json.dumps(describe(opened)))
edit(opened, json.loads(sys.argv[2]))
opened.clear()
application.exitQgis()
