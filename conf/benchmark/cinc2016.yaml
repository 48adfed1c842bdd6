defaults:
  - /release@_here_
  - _self_

name: cinc2016
description: PhysioNet/CinC Challenge 2016 (Liu et al.)
licence: Open Data Commons Attribution (ODC-By)
url: https://physionet.org/files/challenge-2016/1.0.0
files: [training.zip, annotations.zip]
checksums: [null, null] # training.zip holds the checksums of its recordings
layout: cinc2016
