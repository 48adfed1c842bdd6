"""The HParams tab, as TensorBoard's own server would fill it."""

import pytest
from tensorboard import context
from tensorboard.backend.event_processing import data_provider, plugin_event_multiplexer
from tensorboard.plugins import base_plugin
from tensorboard.plugins.hparams import api_pb2, backend_context, get_experiment


@pytest.mark.slow
def test_hparams_holds_what_a_sweep_varies_and_opens_on_model_data_and_auc(
    kshf_command, manifest, cache_dir, tmp_path
):
    sweep = ["-m", "model=gaussian_nb,fine_knn", "data.histogram_bins=50", "model.estimator.k=3"]
    places = [f"cohort.path={manifest}", f"cache_dir={cache_dir}", "protocol=holdout"]
    kshf_command("train", *sweep, *places)
    events = plugin_event_multiplexer.EventMultiplexer().AddRunsFromDirectory(
        str(tmp_path / "runs")
    )
    provider = data_provider.MultiplexerDataProvider(events.Reload(), str(tmp_path / "runs"))
    backend = backend_context.Context(base_plugin.TBContext(data_provider=provider))
    request = api_pb2.GetExperimentRequest(include_metrics=True)
    tab = get_experiment.Handler(context.RequestContext(), backend, "", request).run()

    columns = [column.name for column in tab.hparam_infos]
    assert {"model.estimator.k", "model.var_smoothing", "data.histogram_bins", "Data"} < set(
        columns
    )
    assert columns[:2] == ["Model", "Run"]
    assert all(" on ks_features" in run for run in tab.hparam_infos[1].domain_discrete)
    assert tab.metric_infos[0].name.tag == "AUC per subject"
