"""The measurements that only an assembled board has."""
