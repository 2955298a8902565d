"""The problems on which solvers are tested: the library's entries, and generated instances in graded sets.

`sets` lists the instances, and `members` gives them by name. `files` writes them out for use without fishopt.
`library` gives what is known of the library's entries, and describes any compiled model in the same terms.
"""

from fishopt.studies.collection.files import write_all
from fishopt.studies.collection.library import collection, description
from fishopt.studies.collection.sets import SETS, Member, members

__all__ = ["SETS", "Member", "collection", "description", "members", "write_all"]
