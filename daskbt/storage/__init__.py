"""Files on a disk or on S3, and folders that appear whole or not at all."""

from daskbt.storage.disk import DiskLocation
from daskbt.storage.location import PARSERS
from daskbt.storage.s3 import S3Location

PARSERS.update(file=DiskLocation.parse, s3=S3Location.parse)
