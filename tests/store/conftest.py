from tests.integration.fixtures import aws_config, cloud, no_waiting, short_timeout  # noqa: F401
