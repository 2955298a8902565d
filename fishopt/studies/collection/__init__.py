"""Test collections: the library's entries, and generated instances in graded sets."""

from fishopt.studies.collection.files import write_all
from fishopt.studies.collection.library import collection, description
from fishopt.studies.collection.member import Member
from fishopt.studies.collection.sets import SETS, members

__all__ = ["SETS", "Member", "collection", "description", "members", "write_all"]
