# Completion of epipipe for fish. The program itself knows the words; its last line may ask for files or folders.
function __epipipe_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    for line in ($words[1] __complete $words[2..] "$current" 2>/dev/null)
        switch $line
            case :files
                __fish_complete_path "$current"
            case :folders
                __fish_complete_directories "$current"
            case '*'
                echo $line
        end
    end
end
complete -c epipipe -f -a '(__epipipe_complete)'
