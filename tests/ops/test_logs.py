import logging

from aiokafka.errors import GroupCoordinatorNotAvailableError, RequestTimedOutError

from topoil.ops.logs import _Throttle


def test_of_the_clients_complaints_only_a_new_clusters_is_dropped():
    def is_shown(error):
        record = {"name": "aiokafka", "msg": "Request failed: %s", "args": (error,)}
        return _Throttle().filter(logging.makeLogRecord(record))

    assert not is_shown(GroupCoordinatorNotAvailableError())
    assert is_shown(RequestTimedOutError())
    assert is_shown(OSError(GroupCoordinatorNotAvailableError.errno, "another meaning"))
