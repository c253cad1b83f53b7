format: 1
description: Hands every kind of part and assembly to a node that keeps them.
params:
  parts:
    type: list of part
    default:
      - {mesh: ../parts/block-text.stl, unit: mm}
      - {mesh: ../parts/block-obj.obj, unit: cm, density: 500 kg/m3}
      - {mesh: ../parts/block-ply.ply, unit: in, mass: 2 kg}
      - {mesh: ../parts/block-glb.glb, unit: mm}
      - {mesh: ../parts/block-dae.dae, unit: mm}
      - ../parts/block-3mf.3mf
      - ../parts/card.yaml
      - ../../written/taught/tool.yaml
      - ../../written/taught/stub.stl
      - screwdriver
      - wrench
      - book
      - l-bar
      - offcut
  assemblies:
    type: list of assembly
    default: [../assembly.yaml, ../../written/taught/job.yaml]
tree:
  keep-files: {parts: $parts, assemblies: $assemblies}
