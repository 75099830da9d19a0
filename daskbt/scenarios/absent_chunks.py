"""The name under which `storage.sparse.guard_vectors` was first released."""

from daskbt.storage.sparse import guard_vectors

check_chunks = guard_vectors
