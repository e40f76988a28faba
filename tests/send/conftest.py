from tests.web.conftest import database_url, deploy, serve

__all__ = ["database_url", "deploy", "serve"]
