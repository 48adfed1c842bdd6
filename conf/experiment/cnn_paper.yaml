# @package _global_
# The CNN paper's four networks on its four data sets. Add protocol=paper to augment before splitting, which leaks.
data:
  prepare:
    locator: paper # on the deflation, with which the paper's recordings begin

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: alexnet,vgg19,resnet50,xception
      data: st_cwt,st_mfcc,ust_cwt,ust_mfcc
