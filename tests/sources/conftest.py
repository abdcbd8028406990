from fetch_fixtures import service, without_a_proxy, workspace

__all__ = ["service", "without_a_proxy", "workspace"]
