# Settings shared by the options of `benchmark`.
folder: null # holds a folder for each download; unset means kshf's folder in the user's data folder
licence: ??? # shown before a download
url: ??? # the publisher's address, or a mirror's
file_path: '{name}' # a file's address below the url
record_path: null # the address of a Zenodo record below the url; its checksums replace those here
files: ??? # zip archives to unpack, or a list of SHA-256 sums whose recordings are fetched
checksums: ??? # one for each of the files, as md5:HEX, sha256:HEX or null
layout: ??? # a cohort.path of another layout is refused
label: null # the label column that the classes and weights belong to
classes: null # the default of cohort.classes
weights: null # the default of decision.weights
fold_column: null # the default of protocol.column
