defaults:
  - /release@_here_
  - _self_

name: circor2022
description: CirCor DigiScope 1.0.3 (Oliveira et al.)
licence: Open Data Commons Attribution (ODC-By)
url: https://physionet.org/files/circor-heart-sound/1.0.3
files: [SHA256SUMS.txt] # this lists the recordings, with their checksums
checksums: [sha256:9724d3f0fc2fb65edfa29fe22ea7a9f3aceda96d5fd94b649ff8e52b53b2e50c]
layout: circor
label: Murmur
classes: [Absent, Present, Unknown]
weights: {Present: 5, Unknown: 3, Absent: 1}
