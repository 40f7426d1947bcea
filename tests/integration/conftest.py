from tests.integration.fixtures import aws_config, cloud  # noqa: F401
