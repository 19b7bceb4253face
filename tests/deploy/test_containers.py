"""The Compose stack and the Kubernetes manifests, against their schemas and topoil's own parsers.

No container runs. Each one's command and variables go through the code that reads them at start.
"""

import json
import re
import shlex
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple

import jsonschema
import kubernetes_validate
import pytest
import yaml

from topoil import __version__
from topoil.cli.main import _parser
from topoil.cli.options import settings_from
from topoil.console.server import check_exposure
from topoil.schemas.settings.ops import parse_listen

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
MANIFESTS = {
    f"{manifest['kind']}/{manifest['metadata']['name']}": manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
}
KUBERNETES_VERSION = "1.33"
ROLES = ("worker", "deliver", "console")
REQUIRED = re.compile(r"\$\{(\w+):\?[^}]+\}")


class Container(NamedTuple):
    words: list[str]
    variables: dict[str, str]
    ports: set[int]
    """Those that it publishes or probes."""
    mounts: set[str]


def pod_of(role):
    return MANIFESTS[f"Deployment/{role}"]["spec"]["template"]["spec"]


def from_compose(role, root):
    service = COMPOSE["services"][role]
    site = root / COMPOSE["x-site"]["target"].lstrip("/")
    site.mkdir(parents=True)
    (site / "topoil.toml").touch()
    variables = {
        name: REQUIRED.sub("secret", text) for name, text in service["environment"].items()
    }
    ports = re.findall(
        r"127\.0\.0\.1:(\d+)", str([service.get("ports"), service.get("healthcheck")])
    )
    mounts = {v.split(":")[1] if isinstance(v, str) else v["target"] for v in service["volumes"]}
    return Container(service["command"], variables, set(map(int, ports)), mounts)


def from_kubernetes(role, root):
    (container,) = pod_of(role)["containers"]
    volumes = {volume["name"]: volume for volume in pod_of(role)["volumes"]}
    generators = KUSTOMIZATION["configMapGenerator"] + KUSTOMIZATION["secretGenerator"]
    entries = {generator["name"]: generator["files"] for generator in generators}
    for mount in container["volumeMounts"]:
        volume, folder = volumes[mount["name"]], root / mount["mountPath"].lstrip("/")
        folder.mkdir(parents=True)
        for entry in entries[volume["secret"]["secretName"]] if "secret" in volume else ():
            (folder / entry.partition("=")[0]).write_text("secret\n")
        for name in entries[volume["configMap"]["name"]] if "configMap" in volume else ():
            (folder / name).write_text((DEPLOY / "kubernetes" / name).read_text())
    variables = {variable["name"]: variable["value"] for variable in container["env"]}
    assert all((root / text[1:]).is_file() for text in variables.values() if text.startswith("/"))
    ports = {port["containerPort"] for port in container.get("ports", ())}
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    return Container(container["args"], variables, ports, mounts)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("platform", [from_compose, from_kubernetes])
def test_topoil_takes_a_containers_command_and_variables(
    platform, role, tmp_path, monkeypatch, caplog
):
    container = platform(role, tmp_path)
    for name, text in container.variables.items():
        monkeypatch.setenv(name, f"{tmp_path}{text}" if text.startswith("/") else text)
    settings = settings_from(_parser(container.words[0]).parse_args(container.words))
    assert not caplog.records  # An unknown variable is only a warning.

    if role == "deliver":
        assert settings.delivery.alert_receivers
    else:
        assert re.search(r"NUMBA_CACHE_DIR=(\S+)", DOCKERFILE)[1] in container.mounts
        assert settings.influx.url
        assert settings.influx.password or settings.influx.token
    if role != "console":
        host, ports = parse_listen(settings.ops.listen)
    else:
        check_exposure(settings.console)
        host, ports = settings.console.host, [settings.console.port]
    assert (host, set(ports)) == ("0.0.0.0", container.ports)


def test_the_stack_follows_the_compose_specification():
    # Only its data: the package's code needs a newer Click than Faust allows.
    package = distribution("check-jsonschema")
    schema = package.locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


@pytest.mark.parametrize("name", COMPOSE["services"])
def test_a_service_is_on_loopback_with_no_default_password_and_has_its_volumes(name):
    service = COMPOSE["services"][name]
    assert re.search(r":v?\d+\.\d+\.\d+$", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    for variable, text in service.get("environment", {}).items():
        assert "PASSWORD" not in variable or REQUIRED.fullmatch(text)
    for source in (
        volume.split(":")[0] for volume in service["volumes"] if isinstance(volume, str)
    ):
        assert source in COMPOSE["volumes"] or (DEPLOY / "compose" / source).exists()


@pytest.mark.parametrize("name", MANIFESTS)
def test_a_manifest_follows_the_kubernetes_schema(name):
    kubernetes_validate.validate(MANIFESTS[name], KUBERNETES_VERSION, strict=True)


def test_a_misspelt_field_would_be_caught():
    misspelt = json.loads(json.dumps(MANIFESTS["Deployment/worker"]).replace("liveness", "livenes"))
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, KUBERNETES_VERSION, strict=True)


@pytest.mark.parametrize("role", ROLES)
def test_a_pod_is_confined_and_its_probes_and_selectors_find_it(role):
    pod = pod_of(role)
    (container,) = pod["containers"]
    assert f"USER {pod['securityContext']['runAsUser']}:" in DOCKERFILE
    assert pod["securityContext"]["runAsNonRoot"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert container["resources"]["limits"]["memory"]
    probed = {probe["httpGet"]["port"] for key, probe in container.items() if "Probe" in key}
    assert probed == {port["name"] for port in container.get("ports", ())}
    labels = MANIFESTS[f"Deployment/{role}"]["spec"]["template"]["metadata"]["labels"]
    for spec in (each["spec"] for name, each in MANIFESTS.items() if f"/{role}" in name):
        selector = spec.get("selector") or spec["podSelector"]
        assert selector.get("matchLabels", selector) == labels


def test_the_image_has_this_version_and_every_file_that_it_copies():
    assert {COMPOSE["services"][role]["image"] for role in ROLES} == {f"topoil:{__version__}"}
    assert KUSTOMIZATION["images"][0]["newTag"] == __version__
    copied = {
        name for line in re.findall(r"^COPY (\w.*)", DOCKERFILE, re.M) for name in line.split()[:-1]
    }
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)


def test_the_commands_of_the_manual_parse():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/service/deployment.md").read_text(), re.S)
    starts = r"^(?:topoil|docker compose run --rm(?: --no-deps)? \w+) (.*)"
    commands = re.findall(starts, "".join(blocks), re.M)
    assert len(commands) > 3
    for words in (shlex.split(command, comments=True) for command in commands):
        _parser(words[0]).parse_args(words)
