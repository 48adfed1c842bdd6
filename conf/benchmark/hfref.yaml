defaults:
  - /release@_here_
  - _self_

name: hfref
description: Multi-Channel ECG and PCG Dataset for HFrEF Detection, doi 10.5281/zenodo.16934966
licence: CC BY 4.0 (second-hand; see the record on Zenodo)
url: https://zenodo.org
file_path: records/16934966/files/{name}?download=1
record_path: api/records/16934966
files: [HFrEF_5_folds.zip, HFrEF_community_scenario_test_set.zip]
checksums: [md5:a84763772612104afb2c2b4bcabcedd8, md5:184483385b61e55a0dc3608f63acece1] # second-hand
layout: hfref
fold_column: part
