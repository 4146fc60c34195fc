"""The former home of `ONE_THREAD`."""

from qembench._evaluation.environment import ONE_THREAD as ONE_THREAD
