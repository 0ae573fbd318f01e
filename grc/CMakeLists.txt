# SPDX-License-Identifier: GPL-3.0-or-later
# Flowgraphs that leave out fdsic_canceller's delays rely on its four references. So the block
# for new flowgraphs, which starts with one reference, is a copy under another id.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS fdsic_canceller.block.yml)
file(READ fdsic_canceller.block.yml text)
string(REPLACE "id: fdsic_canceller" "id: fdsic_si_canceller" text "${text}")
string(REPLACE "label: Multi-Tap" "label: Self-Interference" text "${text}")
string(REPLACE "'[0, 33.33, 66.67, 100]'" "'[0]'" text "${text}")
file(WRITE ${FDSIC_STAGE}/blocks/fdsic_si_canceller.block.yml "${text}")
install(FILES ${FDSIC_STAGE}/blocks/fdsic_si_canceller.block.yml DESTINATION ${FDSIC_BLOCKS_DIR})

file(GLOB_RECURSE paths CONFIGURE_DEPENDS *.yml)
install(FILES ${paths} DESTINATION ${FDSIC_BLOCKS_DIR})
foreach(path IN LISTS paths)
    get_filename_component(name ${path} NAME)
    file(CREATE_LINK ${path} ${FDSIC_STAGE}/blocks/${name} SYMBOLIC)
endforeach()
