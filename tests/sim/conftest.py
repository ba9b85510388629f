from tests.support.brokers import any_broker, broker, broker_kind, fleet_id

__all__ = ["any_broker", "broker", "broker_kind", "fleet_id"]
